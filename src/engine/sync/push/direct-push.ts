import type { SendOptions } from 'pocketbase';
import { failureOf, isRefusal, isRetryable } from '../../../protocol/failure.js';
import { ignore } from '../../../support/errors.js';
import { backOff, monotonicTime } from '../../../support/time.js';
import {
  type Entry,
  type Local,
  type Mutation,
  NO_PREFLIGHT,
  acknowledge,
  claim,
  collectionOf,
  ifStillHeld,
  isUnrepeatable,
  markSent,
  readMutation,
  release,
  rowsOf,
  stepsOf,
  updateMutation,
} from '../../local/index.js';
import type { Session } from '../../session/index.js';
import { Attempt } from './attempt.js';
import { type PushResult, pushSpan } from './entries.js';
import type { Lease } from './leases.js';
import { judgeLostReply } from './lost-reply.js';
import type { Applied, Outcome } from './outcome.js';
import { preflight } from './preflight.js';
import type { Payload } from './push-request.js';
import { timeoutsAfter } from './retry-policy.js';

/** An entry that its own call is about to send. */
export interface DirectClaim {
  entry: Entry<'in-flight'>;
  /** Its increments and uploads. Their records are read first, to have something to compare with later. */
  unrepeatable: Mutation[];
}

/** Claims a reserved entry for its own call. Most are marked as sent in the same transaction. */
export function claimDirect(local: Local, reserved: Entry<'queued'>): DirectClaim {
  const entry = claim(local, reserved, true);
  const unrepeatable = stepsOf(local.db, entry).filter((step) =>
    isUnrepeatable(collectionOf(local, step.service), step),
  );
  return { entry: unrepeatable.length ? entry : markSent(local, entry, NO_PREFLIGHT), unrepeatable };
}

/** What a direct push works with. */
export interface DirectContext {
  session: Session;
  lease: Lease;
  retryDelay: number;
  sendOptions: SendOptions & { signal: AbortSignal };
}

/** Whether the caller is told of a failure. If not, the write stays in the outbox. */
export function isFinal(error: unknown, signal: AbortSignal): boolean {
  const kind = failureOf(error)?.kind;
  // The session closing, a lapsed lease or a failing disk is no reason to give up a stored write.
  return signal.aborted || !(isRetryable(error) || kind === 'aborted' || kind === undefined);
}

/** A hook may have thrown after the commit. The caller gets its error either way, but the cache must not fall behind. */
async function findApplied(
  session: Session,
  entry: Entry<'in-flight'>,
  error: unknown,
  signal: AbortSignal,
): Promise<Applied | undefined> {
  // The attempt itself has looked for a create.
  if (entry.action === 'request' || (entry.ownId && isRefusal(error, 400))) return undefined;
  const rows = await session.read(({ db }) => rowsOf(db, readMutation(db, entry.seq) ?? entry));
  const steps = rows.filter(({ implied }) => !implied);
  const server = await preflight(session, steps, { signal });
  // A direct call has no preflight of its own, so what the user saw stands in for it.
  const seen = rows.map((row) => (row.action === 'delete' ? { ...row, sentOn: row.base } : row));
  if (judgeLostReply(session.schema, seen, server).outcome !== 'applied') return undefined;
  return { kind: 'applied', records: steps.map((step) => server.of(step) ?? undefined), error };
}

/**
 * Sends an entry while its caller waits. Unlike a queued one it is not checked for conflicts, as with the SDK.
 * After a final failure the entry is still in flight, for the caller to roll back.
 */
export function pushDirect(context: DirectContext, claimed: DirectClaim, payload: Payload): Promise<Outcome> {
  const resultOf = ({ kind, error }: Outcome): PushResult => {
    if (kind === 'applied') return { outcome: kind };
    if (isFinal(error, context.sendOptions.signal)) return { outcome: 'refused', error };
    return { outcome: kind === 'unknown' ? 'in-doubt' : 'queued', error };
  };
  return context.session.trace.span(pushSpan(claimed.entry, resultOf), push(context, claimed, payload));
}

async function push(
  { session, lease, retryDelay, sendOptions }: DirectContext,
  { entry, unrepeatable }: DirectClaim,
  payload: Payload,
): Promise<Outcome> {
  const { signal } = sendOptions;
  const ifHeld = (work: (local: Local, held: Entry<'in-flight'>) => unknown): Promise<void> =>
    session.write((local) => {
      const held = ifStillHeld(local, entry);
      if (held) work(local, held);
    });
  let askedAt = 0;
  const send = async (): Promise<Outcome> => {
    if (unrepeatable.length) {
      const server = await preflight(session, unrepeatable, { signal });
      await ifHeld((local, held) => markSent(local, held, server));
    }
    askedAt = monotonicTime();
    const beforeLeavingIdsOut = (): Promise<void> =>
      ifHeld(({ db }, held) => updateMutation(db, held, { withoutId: true }));
    const attempt = new Attempt(session, payload, { sendOptions, lease, entry, beforeLeavingIdsOut });
    const outcome = await attempt.send();
    // Like one that was sent without our id, it cannot be recognised again.
    if (attempt.lookalike) await beforeLeavingIdsOut();
    const mayFollowCommit = outcome.kind === 'unknown' && isRefusal(outcome.error, 400, 403, 404);
    return (
      (mayFollowCommit && (await findApplied(session, entry, outcome.error, signal).catch(ignore))) || outcome
    );
  };
  const outcome = await send().catch((error: unknown): Outcome => ({ kind: 'not-applied', error }));

  if (outcome.kind === 'applied') {
    // If this cannot be stored, the entry is found to have arrived when its lease runs out.
    await ifHeld((local, held) => acknowledge(local, held, outcome.records, { askedAt })).catch(
      session.log.failure('outbox.store', "A write's success could not be stored"),
    );
  } else if (!isFinal(outcome.error, signal)) {
    const { kind } = failureOf(outcome.error) ?? {};
    await ifHeld((local, held) =>
      release(local, held, outcome.kind === 'unknown', {
        notBefore: kind === 'busy' || kind === 'broken' ? local.now + backOff(retryDelay, 1, Infinity) : 0,
        timeouts: timeoutsAfter(held, outcome.error),
      }),
    ).catch(ignore);
  }
  return outcome;
}
