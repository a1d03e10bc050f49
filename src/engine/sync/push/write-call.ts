import type { SendOptions } from 'pocketbase';
import type { RecordData } from '../../../collections/index.js';
import type { BeforeUnstored } from '../../../protocol/engine.js';
import { aborted, ignore } from '../../../support/errors.js';
import { withLinkedAbort } from '../../../support/signals.js';
import { sameValue } from '../../../support/values.js';
import type { Backend } from '../../adapters/index.js';
import {
  type Entry,
  type KeyedUpload,
  type Local,
  type Mutation,
  asEntry,
  blockerOf,
  coalesce,
  ifStillHeld,
  isStuck,
  isUntouched,
  mutationBefore,
  placeInOrder,
  readMutation,
  reserve,
  rollBack,
  unreserve,
} from '../../local/index.js';
import { type Receipt, type Session, removeBytes, storeBytes } from '../../session/index.js';
import { type LiveCall, QUEUE_PATIENCE, type Turn, callsOf, waitForQueue, waitUntil } from './call-order.js';
import { type DirectClaim, claimDirect, isFinal, pushDirect } from './direct-push.js';
import { type Lease, leasesOf } from './leases.js';
import { type Part, mergeCalls, ownView, splitCalls } from './merged-calls.js';
import type { Applied } from './outcome.js';
import type { Payload } from './push-request.js';
import type { Pushers } from './pushers.js';

/** The entry is not in the outbox. `cause` says why. */
export class NotStored extends Error {}

/** Where and how a call is made. */
export interface CallContext {
  session: Session;
  /** Where the write goes. */
  backend: Backend;
  pusher: Pushers;
  retryDelay: number;
  turn: Turn<WriteCall>;
  receipt: Receipt;
  beforeUnstored: BeforeUnstored;
  /** Tells the log that the call ends without the server's answer. */
  keptAs(outcome: 'queued' | 'local'): void;
  /** The caller's options, with the signal that cancels the call. */
  options: SendOptions & { signal: AbortSignal };
}

/** What a call writes: records, or a request to a route. */
export interface Writable {
  /** Queue it without trying the server. */
  inBackground: boolean;
  /** Puts the entry in the outbox. It may run more than once. */
  stage(local: Local, followsUnstored: boolean): { entry: Mutation; uploads: readonly KeyedUpload[] };
  /** Whether the entry still says what the call said. A conflict or another tab may have rewritten it meanwhile. */
  isAsStaged(local: Local, entry: Mutation): boolean;
  /** Called in the transaction that claims the entry for sending. */
  payload(local: Local, entry: Mutation, isMerged: boolean): Payload;
}

/** A claim, with the waiting calls that were merged into it. `own` is the entry without them. */
type Flight = DirectClaim & { payload: Payload; own: Entry<'queued'>; followers: Part<WriteCall>[] };

/**
 * One call that writes, from the moment it is made until it returns. It is in the journal, in call order, before it
 * waits for anything. While it waits, its entry is reserved: should the tab die, the next one sends it.
 */
export class WriteCall implements LiveCall {
  moved!: Promise<void>;
  readonly #context: CallContext;
  readonly #session: Session;
  readonly #writable: Writable;
  readonly #calledAt = Date.now();
  #announceMove = ignore;
  #entry!: Entry<'queued'>;
  #lease: Lease | undefined;
  #bytes: { keys: string[]; stored: Promise<PromiseSettledResult<unknown>[]> } | undefined;
  /** Its caller is waiting for the server's answer, and it may be merged with its neighbours. */
  #mayMerge = false;
  #coalescesLater = false;
  /** Set once an earlier call has merged this one into its request. Gives nothing unless that was applied. */
  #sharedResult: Promise<Applied | undefined> | undefined;

  constructor(context: CallContext, writable: Writable) {
    this.#context = context;
    this.#session = context.session;
    this.#writable = writable;
    this.#move();
  }

  /** Gives nothing if the write stays queued. Ends the turn, unless it throws `NotStored`. */
  async run(): Promise<Applied | undefined> {
    const { backend } = this.#context;
    const { inBackground } = this.#writable;
    const isDirect = !inBackground && backend.connectivity.isOnline && !backend.needsAuth;
    const checking = inBackground ? undefined : backend.offlineReason();
    let flight = await this.#store(isDirect, checking === undefined);

    let applied: Applied | undefined;
    let finishing: Promise<void>;
    try {
      if (!flight && !inBackground && !(await checking) && (await this.#reserve()))
        flight = await this.#awaitTurn();
      applied = flight ? await this.#send(flight) : await this.#sharedResult;
    } catch (error) {
      // If an earlier call carries this one, it sees the abort too, and takes it out again.
      await this.#sharedResult;
      await this.#takeBack(error);
    } finally {
      finishing = this.#finish(applied !== undefined);
    }
    if (this.#context.turn.isReady) await finishing;
    if (applied && 'error' in applied) throw applied.error;
    if (!applied) this.#context.keptAs('queued');
    return applied;
  }

  /** The first transaction. With nothing in the way, it also claims the entry for sending. */
  async #store(isDirect: boolean, isClear: boolean): Promise<Flight | undefined> {
    const { turn, options } = this.#context;
    const session = this.#session;
    const stage = (local: Local): Flight | undefined => {
      // Should staging fail, the call may still go to the server.
      turn.markUnstored();
      if (options.signal.aborted) throw aborted();
      const { entry, uploads } = this.#writable.stage(local, turn.isBehind('isUnstored'));
      const isReserved = isDirect || uploads.length > 0 || turn.isBehind('holdsUp');
      const queued = asEntry(entry, local.now) as Entry<'queued'>;
      this.#own(isReserved ? reserve(local, queued, isDirect) : queued);
      placeInOrder(local, this.#entry);
      // Once merged with an earlier write, it could not go alone should the network turn out to be back.
      this.#coalescesLater = !isReserved && !isClear && mutationBefore(local.db, entry) !== undefined;
      if (!isReserved && !this.#coalescesLater) coalesce(local, entry);
      turn.holdsUp = isReserved;
      turn.isUnstored = turn.isBehind('isUnstored');
      if (uploads.length) this.#storeBytes(uploads);
      return isDirect && isClear && turn.isReady && !uploads.length ? this.#claimIfFree(local) : undefined;
    };
    let flight: Flight | undefined;
    try {
      flight = await session.write(stage);
    } catch (cause) {
      return this.#abandon(cause);
    }
    if (this.#entry.lease) this.#lease = leasesOf(session).keep(this.#entry);
    const failure = (await this.#bytes?.stored)?.find((result) => result.status === 'rejected');
    if (failure) {
      await this.#rollBack().catch(ignore);
      return this.#abandon(failure.reason);
    }
    return flight;
  }

  #storeBytes(uploads: readonly KeyedUpload[]): void {
    this.#bytes ??= {
      keys: uploads.map(({ key }) => key),
      stored: Promise.allSettled(uploads.map(({ blob, key }) => storeBytes(this.#session, blob, key))),
    };
  }

  async #abandon(cause: unknown): Promise<never> {
    this.#context.turn.markUnstored();
    this.#letGo();
    if (this.#bytes) {
      await this.#bytes.stored;
      await removeBytes(this.#session, this.#bytes.keys).catch(ignore);
    }
    throw new NotStored('The write was not stored.', { cause });
  }

  /** A call that was queued as offline gets its entry back if the network has just returned. */
  async #reserve(): Promise<boolean> {
    if (this.#lease) return true;
    const take = ({ db, now }: Local): Entry | undefined => {
      const row = readMutation(db, this.#entry.seq);
      return row && !row.touchedAt && !row.superseded ? asEntry(row, now) : undefined;
    };
    const reserved = await this.#session
      .write((local) => {
        const entry = take(local);
        return (
          entry?.phase === 'queued' &&
          sameValue(entry.patch, this.#entry.patch) &&
          reserve(local, entry, true)
        );
      })
      .catch(ignore);
    if (!reserved) return false;
    this.#entry = reserved;
    this.#lease = leasesOf(this.#session).keep(reserved);
    return (this.#context.turn.holdsUp = true);
  }

  /** Waits for the calls and queued writes that come first. Gives nothing if that takes too long. */
  async #awaitTurn(mayMerge = true): Promise<Flight | undefined> {
    const { turn, pusher, options, backend } = this.#context;
    const { signal } = options;
    const session = this.#session;
    const deadline = this.#calledAt + session.remote.timeout;
    this.#mayMerge = mayMerge;
    turn.call = this;
    await waitUntil(deadline, signal, turn.ready);

    for (let hasWaited = false; turn.isReady;) {
      // An earlier call has met an outage, and this one need not find that out again.
      if (backend.needsAuth || !backend.connectivity.isOnline) break;
      let blocker: Entry | undefined;
      const flight = await session
        .write((local) => {
          blocker = this.#blocker(local);
          return this.#claimIfFree(local);
        })
        .catch(ignore);
      if (flight || !blocker || Date.now() >= deadline) return flight ?? undefined;
      const earlierCall = callsOf(session).get(blocker.seq);
      if (earlierCall) await waitUntil(deadline, signal, earlierCall.moved);
      else if (hasWaited || session.retired) break;
      else {
        hasWaited = true;
        const drain = pusher.isAutomatic ? pusher.drain() : Promise.resolve();
        // Another tab may be sending it, and then our own drain ends too early.
        const event = blocker.phase === 'in-flight' ? new Promise(ignore) : drain;
        const patience = { deadline: this.#calledAt + QUEUE_PATIENCE, signal };
        await waitForQueue(session, event, (local) => !this.#blocker(local), patience);
      }
    }
    return undefined;
  }

  /** The entry that ours waits for, unless waiting is of no use because something ahead is parked. */
  #blocker({ db, now }: Local): Entry | undefined {
    const row = isStuck(db, this.#entry.seq) ? undefined : readMutation(db, blockerOf(db, this.#entry));
    return row && asEntry(row, now);
  }

  #claimIfFree(local: Local): Flight | undefined {
    const own = ifStillHeld(local, this.#entry);
    if (!own || blockerOf(local.db, own) || !this.#writable.isAsStaged(local, own)) return undefined;
    const { merged, followers } = mergeCalls(local, own, this.#waitingCalls());
    const claimed = claimDirect(local, merged);
    return {
      ...claimed,
      own,
      followers,
      payload: this.#writable.payload(local, claimed.entry, followers.length > 0),
    };
  }

  *#waitingCalls(): Generator<Part<WriteCall>> {
    const { turn, options } = this.#context;
    for (let next = turn.next; this.#mayMerge && next?.call; next = next.next) {
      const { call } = next;
      const theirs = call.#context.options;
      const isAlike = theirs.fetch === options.fetch && sameValue(theirs.query, options.query);
      if (!call.#mayMerge || theirs.signal.aborted || !isAlike) return;
      yield { call, entry: call.#entry };
    }
  }

  async #send(flight: Flight): Promise<Applied | undefined> {
    const { options } = this.#context;
    const { entry, payload, followers } = flight;
    const lease = this.#lease as Lease;
    lease.until = entry.leaseUntil;
    this.#move();
    if (followers.length) {
      const signals = [this, ...followers.map(({ call }) => call)].map(
        (call) => call.#context.options.signal,
      );
      return withLinkedAbort(signals, ({ signal }) => this.#sendMerged(flight, signal));
    }
    const outcome = await pushDirect({ ...this.#context, lease, sendOptions: options }, flight, payload);
    if (outcome.kind === 'applied') return outcome;
    if (isFinal(outcome.error, options.signal)) throw outcome.error;
    return undefined;
  }

  async #sendMerged(flight: Flight, signal: AbortSignal): Promise<Applied | undefined> {
    const { options } = this.#context;
    const { entry, payload, own, followers } = flight;
    const context = { ...this.#context, lease: this.#lease as Lease, sendOptions: { ...options, signal } };
    let isSplit = false;
    const sending = pushDirect(context, flight, payload).then(async (outcome) => {
      if (outcome.kind === 'applied') return outcome;
      if (!isFinal(outcome.error, signal)) return undefined;
      // One call's bad value, or its abort, must not fail the others.
      const left = followers.filter(({ call }) => !call.#context.options.signal.aborted);
      for (const { call } of signal.aborted ? [] : left) call.#mayMerge = false;
      const split = (local: Local): boolean => {
        const isHeld = ifStillHeld(local, entry) !== undefined;
        if (isHeld)
          splitCalls(
            local,
            own,
            left.map((part) => part.entry),
          );
        return isHeld;
      };
      isSplit = await this.#session.write(split).catch(() => false);
      return undefined;
    });
    const collection = this.#session.schema.resolve(entry.service);
    const resultOf = async (part: Mutation): Promise<Applied | undefined> => {
      const applied = await sending;
      const view = (record: RecordData | undefined): RecordData | undefined =>
        record && ownView(collection, record, part, entry);
      return applied && { ...applied, records: applied.records.map(view) };
    };
    for (const { call, entry: part } of followers) call.#sharedResult = resultOf(part);
    const applied = await resultOf(own);
    if (!isSplit) return applied;
    const again = await this.#awaitTurn(signal.aborted);
    return again && this.#send(again);
  }

  /** A call that throws leaves nothing behind. If the storage refuses that, the entry shows until the next write. */
  async #takeBack(error: unknown): Promise<never> {
    await this.#rollBack().catch(
      this.#session.log.failure('outbox.store', 'A write could not be taken back'),
    );
    throw error;
  }

  #rollBack(): Promise<void> {
    return this.#session.writeOrOwe((local) => {
      const held = ifStillHeld(local, this.#entry);
      if (held) rollBack(local, [held]);
      this.#context.receipt.cancel(local);
    });
  }

  /** Hands a reserved entry to the queue, once the calls before it are over. */
  #finish(isApplied: boolean): Promise<void> {
    const { turn, pusher } = this.#context;
    const session = this.#session;
    this.#mayMerge = false;
    const handOver = (local: Local): void => {
      const row = readMutation(local.db, this.#entry.seq);
      const held = this.#lease && ifStillHeld(local, this.#entry);
      if (held?.phase === 'queued') coalesce(local, unreserve(local, held));
      else if (!this.#lease && row?.state === 'pending' && isUntouched(row, local.now)) coalesce(local, row);
    };
    let handedOver: Promise<unknown> = Promise.resolve();
    if (this.#lease && !isApplied) handedOver = turn.ready.then(() => session.write(handOver)).catch(ignore);
    else if (!this.#lease && this.#coalescesLater) handedOver = session.write(handOver).catch(ignore);
    return session.hold(
      handedOver.then(() => {
        this.#letGo();
        turn.end();
        pusher.kick();
      }),
    );
  }

  #own(entry: Entry<'queued'>): void {
    this.#letGo();
    this.#entry = entry;
    callsOf(this.#session).set(entry.seq, this);
  }

  #letGo(): void {
    const calls = callsOf(this.#session);
    if (calls.get(this.#entry?.seq) === this) calls.delete(this.#entry.seq);
    this.#lease?.stopRenewing();
    this.#move();
  }

  #move(): void {
    this.#announceMove();
    this.moved = new Promise((resolve) => (this.#announceMove = resolve));
  }
}
