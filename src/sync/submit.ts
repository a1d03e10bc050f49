import type { SendOptions } from 'pocketbase';
import { acknowledge } from '../local/acknowledge.js';
import type { Envelope } from '../local/enqueue.js';
import type { Local } from '../local/local.js';
import { mustWait } from '../local/outbox-order.js';
import { type Mutation, stepsOf, updateMutation } from '../local/outbox.js';
import { isUnrepeatable } from '../local/overlay.js';
import { rollBack } from '../local/roll-back.js';
import { failureOf, isRetryable } from '../remote/failure.js';
import type { Session } from '../session/session.js';
import { aborted, ignore } from '../support/errors.js';
import { backOff, moment, waitAtMost } from '../support/time.js';
import { Delivery, type Receipt } from './delivery.js';
import { ifStillHeld, leasesOf, newLease } from './leases.js';
import { NO_SIGHTINGS, markSent, release, sight } from './marks.js';
import type { Pusher } from './pusher.js';

/** How long a call waits for the queued writes that it depends on, before it joins them. */
const QUEUE_PATIENCE = 2000;

/** Rolls back an entry that cannot go out at once. */
class Blocked extends Error {}

/** The entry never reached the outbox. `cause` says why. */
export class NotStored extends Error {}

export interface Submission<T> {
  session: Session;
  pusher: Pusher;
  retryDelay: number;
  /** The caller's options, with the signal that cancels the call. */
  options: SendOptions & { signal: AbortSignal };
  /** Queue it without trying the server. */
  inBackground: boolean;
  /** Puts the entry in the outbox. `result` is what the caller gets if it stays there. */
  stage(local: Local, envelope: Envelope): { entry: Mutation; result: T };
  send(delivery: Delivery, entry: Mutation, beforeLeavingIdsOut: () => Promise<void>): Promise<Receipt>;
}

/** With no receipt, the write is queued. */
export interface Submitted<T> {
  result: T;
  receipt?: Receipt;
}

interface Staged<T> {
  entry: Mutation;
  result: T;
  unrepeatable: Mutation[];
}

/** Lets queued writes go first, for a short while. */
export function letQueueDrain(pusher: Pusher, force: boolean): Promise<void> {
  return force || pusher.isAutomatic ? waitAtMost(QUEUE_PATIENCE, pusher.drain(force)) : Promise.resolve();
}

async function stageDirect<T>({ session, stage }: Submission<T>): Promise<Staged<T> | undefined> {
  try {
    return await session.write((local) => {
      const { entry, result } = stage(local, { ...newLease(local.now), direct: true });
      if (mustWait(local.db, entry)) throw new Blocked();
      const unrepeatable = stepsOf(local.db, entry).filter((step) =>
        isUnrepeatable(session.schema.resolve(step.service), step),
      );
      return {
        entry: unrepeatable.length ? entry : markSent(local, entry, NO_SIGHTINGS),
        result,
        unrepeatable,
      };
    });
  } catch (error) {
    if (error instanceof Blocked) return undefined;
    throw error;
  }
}

async function sendDirect<T>(
  submission: Submission<T>,
  { entry, result, unrepeatable }: Staged<T>,
  inspect: () => void,
): Promise<Submitted<T>> {
  const { session, options, retryDelay } = submission;
  const { signal } = options;
  const ifHeld = (work: (local: Local, held: Mutation) => unknown): Promise<void> =>
    session.write((local) => {
      const held = ifStillHeld(local, entry);
      if (held) work(local, held);
    });
  const delivery = new Delivery(session, options, { inspect });
  let receipt: Receipt;
  let askedAt: number;
  try {
    if (unrepeatable.length) {
      const sightings = await sight(session.remote, unrepeatable, signal);
      await ifHeld((local, held) => markSent(local, held, sightings));
    }
    askedAt = moment();
    receipt = await submission.send(delivery, entry, () =>
      ifHeld((local, held) => updateMutation(local.db, held, { withoutId: true })),
    );
  } catch (error) {
    const kind = failureOf(error)?.kind;
    // The session closing, a lapsed lease or a failing disk is no reason to give up a stored write.
    if (signal.aborted || !(isRetryable(error) || kind === 'aborted' || kind === undefined)) {
      await ifHeld(rollBack).catch(session.log.failure('outbox.store', 'A write could not be taken back'));
      throw error;
    }
    await ifHeld((local, held) => {
      const notBefore =
        kind === 'busy' || kind === 'broken' ? local.now + backOff(retryDelay, 1, Infinity) : 0;
      release(local, held, delivery.mayHaveArrived, { notBefore });
    }).catch(ignore);
    return { result };
  }
  // If this cannot be stored, the entry is found to have arrived when its lease runs out.
  await ifHeld((local, held) => acknowledge(local, held, receipt.records, { askedAt })).catch(
    session.log.failure('outbox.store', "A write's success could not be stored"),
  );
  if (delivery.hookError) throw delivery.hookError.error;
  return { result, receipt };
}

/** Stores a write, then sends it if it can go at once. */
export async function submit<T>(submission: Submission<T>): Promise<Submitted<T>> {
  const { session, pusher, options, inBackground } = submission;
  let staged: Staged<T> | undefined;
  try {
    for (const isLastTry of [false, true]) {
      if (staged || inBackground || options.signal.aborted || (await session.remote.offlineReason())) break;
      staged = await stageDirect(submission);
      if (!staged && !isLastTry) await letQueueDrain(pusher, false);
    }
    if (!staged && options.signal.aborted) throw aborted();
    if (!staged) return await session.write((local) => ({ result: submission.stage(local, {}).result }));
  } catch (cause) {
    throw new NotStored('The write was not stored.', { cause });
  }
  const direct = staged;
  // The queue passes over the entry while this call has it.
  return leasesOf(session)
    .keep(direct.entry, (inspect) => sendDirect(submission, direct, inspect))
    .finally(() => pusher.kick());
}
