import { SMALLEST_UPLOAD } from '../../../protocol/uplink.js';
import { Emitter } from '../../../support/emitter.js';
import { ignore } from '../../../support/errors.js';
import { type Cancel, backOff, later } from '../../../support/time.js';
import type { Adapter, Backend } from '../../adapters/index.js';
import {
  type Entry,
  type Local,
  type Mutation,
  asEntry,
  claim,
  endBackoffs,
  hasEntries,
  mergeLaterEdits,
  nextTurn,
  overtakes,
  readMutation,
  readyEntries,
  rowsOf,
} from '../../local/index.js';
import { EVERYTHING } from '../../store/index.js';
import { callsOf } from './call-order.js';
import { leasesOf } from './leases.js';
import { needsPreflight, startPreflight } from './preflight.js';
import { type Claim, EntryPush, type PushContext, type PushFailure } from './push-entry.js';
import { payloadSize } from './push-request.js';
import { LONGEST_DEFERRAL, causeOf, stretchOf } from './retry-policy.js';

/** More requests at once than any browser sends. It stands in for a `batchSize` of `Infinity`. */
const MOST_IN_FLIGHT = 200;
/** Uploads that share a slow link all finish late, and are all lost if it drops. So few go at once. */
const MOST_UPLOAD_BYTES = 500_000;

/** One pass over the outbox. */
interface Drain {
  inFlight: number;
  uploadBytes: number;
  halted: boolean;
  error?: unknown;
}

/** Claims as many of the ready entries as the uplink has room for. */
function claimReady(local: Local, ready: readonly number[], drain: Drain): (Claim & { bytes: number })[] {
  const { db, now } = local;
  const read = (seq: number): Entry<'queued' | 'in-doubt'> =>
    asEntry(readMutation(db, seq) as Mutation, now) as Entry<'queued' | 'in-doubt'>;
  let { uploadBytes } = drain;
  let isFull = false;
  return ready.flatMap((seq) => {
    let entry = read(seq);
    const size = payloadSize(local, entry);
    const bytes = size < SMALLEST_UPLOAD ? 0 : size;
    isFull ||= bytes > 0 && uploadBytes > 0 && uploadBytes + bytes > MOST_UPLOAD_BYTES;
    if (bytes && isFull) return [];
    uploadBytes += bytes;
    // Calls that were waiting in a tab which died have not been merged yet.
    if (entry.phase === 'queued' && entry.reserved) {
      mergeLaterEdits(local, entry);
      entry = read(seq);
    }
    const claimed = claim(local, entry);
    return { entry: claimed, rows: rowsOf(db, claimed), overtakes: overtakes(db, claimed), bytes };
  });
}

/** Drains one session's entries for one backend. Any tab may; leases keep them from sending the same entry. */
export class Pusher {
  /** Fires when `isPushing` or `error` changes. */
  readonly changes = new Emitter();
  isPushing = false;
  error: unknown;
  /** No more entries are claimed while this is set. */
  isHeld = false;
  readonly backend: Backend;
  readonly #adapter: Adapter | undefined;
  readonly #context: PushContext;
  readonly #isAutomatic: () => boolean;
  /** The entries that a call is waiting for. They go also while automatic sync is off. */
  readonly #demanded = new Set<number>();
  #draining: Promise<void> | undefined;
  /** When the app asked for a drain, which gives each entry one try. */
  #forcedAt: number | undefined;
  #probing: Promise<boolean> | undefined;
  #wake: (() => void) | undefined;
  #woken = false;
  #halts = 0;
  #restUntil = 0;
  #cancelTimer: Cancel = ignore;

  constructor(context: Omit<PushContext, 'serverAnswers'>, isAutomatic: () => boolean, adapter?: Adapter) {
    this.#adapter = adapter;
    this.backend = adapter ?? context.session.remote;
    this.#context = { ...context, serverAnswers: () => this.#serverAnswers() };
    this.#isAutomatic = isAutomatic;
    const { store, retiring } = context.session;
    store.changes.on((topics) => (topics.has('outbox') || topics.has(EVERYTHING)) && this.kick());
    retiring.on(() => this.#cancelTimer());
  }

  get isAutomatic(): boolean {
    return this.#isAutomatic();
  }

  get isDraining(): boolean {
    return this.#draining !== undefined;
  }

  /** Looks for work, if automatic sync is on and could get anywhere. */
  kick(): void {
    const { retired } = this.#context.session;
    const { needsAuth, connectivity } = this.backend;
    if (this.#draining) return this.#nudge();
    if (retired || !this.#isAutomatic() || needsAuth || !connectivity.isOnline) return;
    if (Date.now() < this.#restUntil) return this.#wakeAt(this.#restUntil);
    void this.drain(false);
  }

  /** The network or the token is back, so waiting any longer has no purpose. */
  resume(): void {
    if (this.#halts <= 1) this.#restUntil = 0;
    this.kick();
  }

  /** Resolves when nothing more can be sent for now. `force` goes on while automatic sync is off. */
  drain(force: boolean): Promise<void> {
    if (force) this.#forcedAt ??= Date.now();
    this.#nudge();
    return (this.#draining ??= this.#context.session.hold(Promise.resolve().then(() => this.#drain())));
  }

  /** `drain`, which sends these entries and no others while automatic sync is off. */
  demand(seqs: readonly number[]): Promise<void> {
    for (const seq of seqs) this.#demanded.add(seq);
    return this.drain(false);
  }

  get #sendsAll(): boolean {
    return this.#forcedAt !== undefined || this.#isAutomatic();
  }

  #nudge(): void {
    this.#woken = true;
    this.#wake?.();
  }

  #wakeAt(time: number): void {
    this.#cancelTimer();
    if (!this.#context.session.retired)
      this.#cancelTimer = later(Math.max(0, time - Date.now()) + 1, () => this.kick());
  }

  async #drain(): Promise<void> {
    const { session, settings, emit } = this.#context;
    const width = Math.min(Math.floor(settings.sync.batchSize), MOST_IN_FLIGHT);
    const drain: Drain = { inFlight: 0, uploadBytes: 0, halted: false };
    let next: number | undefined;
    do {
      this.#woken = false;
      const mayGoOn =
        !drain.halted && !this.isHeld && !session.retired && (this.#sendsAll || this.#demanded.size > 0);
      try {
        // Claiming in bulk lets one request read many records.
        if (mayGoOn && drain.inFlight <= width / 2) await this.#refill(drain, width - drain.inFlight);
        if (!this.#woken && !drain.inFlight) next = await session.read(nextTurn);
      } catch (error) {
        Object.assign(drain, { error, halted: true });
      }
      if (drain.inFlight && !this.#woken) await new Promise<void>((resolve) => (this.#wake = resolve));
    } while (drain.inFlight || this.#woken);

    this.#draining = this.#forcedAt = undefined;
    this.#demanded.clear();
    if (drain.halted) {
      this.#restUntil =
        Date.now() + backOff(Math.max(settings.sync.retryDelay, 10), ++this.#halts, LONGEST_DEFERRAL);
      next = this.#restUntil;
    }
    if (next !== undefined) this.#wakeAt(next);
    if (!this.isPushing) return;
    this.#report(false, drain.error);
    emit('idle', undefined);
  }

  async #refill(drain: Drain, room: number): Promise<void> {
    const { session, emit } = this.#context;
    const ready = (local: Local, limit: number): number[] => {
      endBackoffs(local, this.#forcedAt === undefined ? local.now : this.#forcedAt - 1);
      const except = [...leasesOf(session).seqs, ...callsOf(session).keys()];
      const only = this.#sendsAll ? undefined : [...this.#demanded];
      const { adapters } = session.settings;
      return readyEntries(local, { limit, except, only, adapters, adapter: this.#adapter?.key });
    };
    if (!this.isPushing) {
      // A first transaction is slow, and would hold up the app's first read.
      if (!(await session.read(({ db }) => hasEntries(db)))) return;
      if (!(await session.write((local) => ready(local, 1).length))) return;
      this.#report(true, this.error);
      emit('start', undefined);
      await this.#verifyToken();
      if (!this.#adapter) await session.host.untilListening();
    }
    const claims = await session.write((local) => claimReady(local, ready(local, room), drain));
    const stretch = Math.max(this.backend.stretch, ...claims.map(({ entry }) => stretchOf(entry)));
    const stepsToRead = ({ entry, rows }: Claim): Mutation[] =>
      entry.forAdapter && !this.#adapter ? [] : rows.filter(needsPreflight);
    const toRead = claims.flatMap(stepsToRead);
    const preflightOf = startPreflight(session, toRead, { stretch });
    for (const one of claims) {
      drain.inFlight += 1;
      drain.uploadBytes += one.bytes;
      const lease = leasesOf(session).keep(one.entry);
      const push = new EntryPush(this.#context, one, lease);
      void push.run(preflightOf(stepsToRead(one))).then((failure) => {
        lease.stopRenewing();
        this.#finish(drain, one.bytes, failure);
      });
    }
  }

  /** A dead token would pass for a guest's, and writes would go out as nobody's. */
  async #verifyToken(): Promise<void> {
    // But where a gateway blocks the check and nothing else, it must not stop the outbox.
    for (let tries = 0; tries < 2; tries++) {
      try {
        return await this.backend.verifyToken();
      } catch (error) {
        const isInconclusive = ['unreachable', 'foreign', 'broken', 'refused'].includes(causeOf(error));
        if (!isInconclusive || !(await this.#serverAnswers())) throw error;
      }
    }
  }

  /** Entries that fail together share one probe, and closing does not wait for it. */
  #serverAnswers(): Promise<boolean> {
    const { session } = this.#context;
    if (session.retired) return Promise.resolve(false);
    return (this.#probing ??= new Promise<boolean>((resolve) => {
      const stop = session.retiring.on(() => resolve(false));
      void this.backend.connectivity.probe().then(resolve).finally(stop);
    }).finally(() => (this.#probing = undefined)));
  }

  #finish(drain: Drain, bytes: number, failure: PushFailure | undefined): void {
    drain.inFlight -= 1;
    drain.uploadBytes -= bytes;
    if (failure) {
      drain.error = failure.error;
      drain.halted ||= failure.halts;
    } else this.#halts = 0;
    this.#nudge();
  }

  #report(isPushing: boolean, error: unknown): void {
    this.isPushing = isPushing;
    this.error = error;
    this.changes.emit();
  }
}
