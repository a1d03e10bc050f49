import type { Local } from '../local/local.js';
import { nextTurn, overtakes, readyEntries } from '../local/outbox-order.js';
import { type Mutation, readMutation, rowsOf, updateMutation } from '../local/outbox.js';
import { EVERYTHING } from '../store/store.js';
import { Emitter } from '../support/emitter.js';
import { ignore } from '../support/errors.js';
import { type Cancel, backOff, later } from '../support/time.js';
import { leasesOf, newLease } from './leases.js';
import { NO_SIGHTINGS, sight } from './marks.js';
import { type Claim, EntryPush, type PushContext, needsSighting } from './push-entry.js';
import { LONGEST_DEFERRAL, type Setback, setbackOf } from './setback.js';

/** After these, the entries that have not begun would fare no better. */
const HALTING: readonly Setback['kind'][] = ['unreachable', 'busy', 'dead-token', 'storage', 'aborted'];

function claim(local: Local, seq: number): Claim {
  const { db, now } = local;
  const entry = updateMutation(db, readMutation(db, seq) as Mutation, {
    ...newLease(now),
    direct: undefined,
  });
  return { entry, rows: rowsOf(db, entry), overtakes: overtakes(db, entry) };
}

/** One pass over the outbox. */
interface Drain {
  inFlight: number;
  /** Entries that have had their turn in it. */
  setBack: Set<number>;
  halted: boolean;
  error?: unknown;
}

/** Drains one session's outbox. Any tab may; leases keep them from sending the same entry. */
export class Pusher {
  /** Fires when `isPushing` or `error` changes. */
  readonly changes = new Emitter();
  isPushing = false;
  error: unknown;
  readonly #context: PushContext;
  readonly #isAutomatic: () => boolean;
  #draining: Promise<void> | undefined;
  #forced = false;
  #wake: (() => void) | undefined;
  #woken = false;
  #halts = 0;
  #restUntil = 0;
  #cancelTimer: Cancel = ignore;

  constructor(context: PushContext, isAutomatic: () => boolean) {
    this.#context = context;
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
    const { remote, retired } = this.#context.session;
    if (this.#draining) return this.#nudge();
    if (retired || !this.#isAutomatic() || remote.needsAuth || !remote.network.connectivity.isOnline) return;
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
    this.#forced ||= force;
    this.#nudge();
    return (this.#draining ??= this.#context.session.hold(Promise.resolve().then(() => this.#drain())));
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
    const drain: Drain = { inFlight: 0, setBack: new Set(), halted: false };
    let next: number | undefined;
    do {
      this.#woken = false;
      const mayGoOn = !drain.halted && !session.retired && (this.#forced || this.#isAutomatic());
      try {
        // Claiming in bulk lets one request read many records.
        if (mayGoOn && drain.inFlight <= settings.sync.batchSize / 2) await this.#refill(drain);
        if (!this.#woken && !drain.inFlight) next = await session.read(nextTurn);
      } catch (error) {
        Object.assign(drain, { error, halted: true });
      }
      if (drain.inFlight && !this.#woken) await new Promise<void>((resolve) => (this.#wake = resolve));
    } while (drain.inFlight || this.#woken);

    this.#draining = undefined;
    this.#forced = false;
    if (drain.halted) {
      this.#restUntil =
        Date.now() + backOff(Math.max(settings.sync.retryDelay, 10), ++this.#halts, LONGEST_DEFERRAL);
      next = this.#restUntil;
    } else if (drain.setBack.size) next = Date.now();
    if (next !== undefined) this.#wakeAt(next);
    if (!this.isPushing) return;
    this.#report(false, drain.error);
    emit('idle', undefined);
  }

  async #refill(drain: Drain): Promise<void> {
    const { session, settings, emit } = this.#context;
    const ready = (local: Local, limit: number): number[] =>
      readyEntries(local, limit, [...drain.setBack, ...leasesOf(session).seqs]);
    if (!this.isPushing) {
      if (!(await session.read((local) => ready(local, 1).length))) return;
      this.#report(true, this.error);
      emit('start', undefined);
      // A dead token would pass for a guest's, and writes would go out as nobody's.
      await session.remote.verifyToken();
    }
    const room = Math.floor(settings.sync.batchSize) - drain.inFlight;
    const claims = await session.write((local) => ready(local, room).map((seq) => claim(local, seq)));
    const sightings = sight(
      session.remote,
      claims.flatMap(({ rows }) => rows.filter(needsSighting)),
    );
    sightings.catch(ignore);
    for (const one of claims) {
      drain.inFlight += 1;
      const own = one.rows.some(needsSighting) ? sightings : NO_SIGHTINGS;
      void leasesOf(session)
        .keep(one.entry, (check) => new EntryPush(this.#context, one, check).run(own))
        .catch(setbackOf)
        .then((setback) => this.#finish(drain, one.entry, setback));
    }
  }

  #finish(drain: Drain, { seq }: Mutation, setback: Setback | undefined): void {
    drain.inFlight -= 1;
    if (setback) {
      drain.setBack.add(seq);
      drain.error = setback.error;
      drain.halted ||=
        HALTING.includes(setback.kind) || !this.#context.session.remote.network.connectivity.isOnline;
    } else this.#halts = 0;
    this.#nudge();
  }

  #report(isPushing: boolean, error: unknown): void {
    this.isPushing = isPushing;
    this.error = error;
    this.changes.emit();
  }
}
