import type { Collection } from '../collections/index.js';
import { type Timing, acknowledge } from '../local/acknowledge.js';
import { absorbLater } from '../local/coalesce.js';
import type { Local } from '../local/local.js';
import {
  type Conflict,
  type EntryError,
  type Mutation,
  publicId,
  readMutation,
  rowsOf,
  updateMutation,
} from '../local/outbox.js';
import { fieldsOf } from '../local/overlay.js';
import { rollBack } from '../local/roll-back.js';
import { failureOf } from '../remote/failure.js';
import { PAST_HTTP_CACHE } from '../remote/remote.js';
import type { Session } from '../session/session.js';
import { responseError } from '../support/errors.js';
import { moment } from '../support/time.js';
import { acceptServerSide, describeConflict, findConflict, settle, uncertainConflict } from './conflicts.js';
import { decide } from './decide.js';
import { Delivery, type Receipt, refusedStep } from './delivery.js';
import { describeEntry } from './entries.js';
import { ifStillHeld } from './leases.js';
import { judgeLostTry } from './lost-reply.js';
import { type Sightings, markSent, release, sight } from './marks.js';
import { withNamesakes } from './namesakes.js';
import { type Step, loadUploads, requestParcel } from './parcel.js';
import { type Setback, entryError, putBack, setbackOf } from './setback.js';
import type { ConflictSettings, Resolution } from './strategies.js';
import type { Emit, SyncSettings } from './types.js';

export interface PushContext {
  session: Session;
  settings: { sync: SyncSettings; conflicts: ConflictSettings };
  emit: Emit;
}

/** An entry that this tab holds the lease on. */
export interface Claim {
  entry: Mutation;
  /** Its record writes, implied ones included. */
  rows: Mutation[];
  /** Earlier entries had not been sent when it was claimed. */
  overtakes: boolean;
}

/** An unsent create needs no look at the server. */
export const needsSighting = ({ action, sent, implied }: Mutation): boolean =>
  !implied && (action !== 'create' || sent === true);

/** Takes one claimed entry as far as it can go: to the server, to a parked state, or back into the queue. */
export class EntryPush {
  readonly #context: PushContext;
  readonly #session: Session;
  readonly #delivery: Delivery;
  readonly #overtakes: boolean;
  #entry: Mutation;
  #rows: Mutation[];
  /** An earlier try may have arrived, and nothing has shown that it did not. */
  #inDoubt: boolean;

  constructor(context: PushContext, { entry, rows, overtakes }: Claim, checkLease: () => void) {
    this.#context = context;
    this.#session = context.session;
    this.#entry = entry;
    this.#rows = rows;
    this.#overtakes = overtakes;
    this.#inDoubt = entry.sent === true;
    const envelope = entry.action === 'batch' ? { headers: entry.headers, query: entry.query } : {};
    const options = { ...envelope, ...PAST_HTTP_CACHE };
    this.#delivery = new Delivery(context.session, options, { inspect: checkLease });
  }

  async run(sightings: Sightings | Promise<Sightings>): Promise<Setback | undefined> {
    try {
      await this.#push(await sightings);
      return undefined;
    } catch (error) {
      return this.#fail(setbackOf(error)).catch((cause: unknown) => ({ kind: 'storage', error: cause }));
    }
  }

  get #steps(): Mutation[] {
    return this.#rows.filter(({ implied }) => !implied);
  }

  async #push(sightings: Sightings): Promise<void> {
    if (this.#inDoubt && !(await this.#isStillToSend(sightings))) return;
    for (let found; (found = this.#nextConflict(sightings));) {
      if (!(await this.#confront(...found, sightings.askedAt))) return;
    }
    if (!(await this.#change((local, entry) => markSent(local, entry, sightings)))) return;
    const askedAt = moment();
    try {
      await this.#acknowledge(await this.#send(), { askedAt });
    } catch (error) {
      const refused = refusedStep(error, this.#entry.action === 'batch');
      const step = refused?.status === 404 ? this.#steps[refused.index] : undefined;
      if (!step || step.action === 'create' || this.#earlierSteps(step).length) throw error;
      // A 404 is also how a rule refuses, so only a record that cannot be seen either is gone.
      const now = await sight(this.#session.remote, this.#steps.filter(needsSighting));
      if (now.of(step) || (step.action !== 'delete' && !step.base)) throw error;
      this.#inDoubt = false;
      if (await this.#settleGone(step, now.askedAt)) await this.#push(now);
    }
  }

  /** For a step whose record the server no longer has. Returns whether there is still something to send. */
  async #settleGone(step: Mutation, askedAt: number): Promise<boolean> {
    const collection = this.#collectionOf(step);
    const conflict = describeConflict(collection, step, null, 'deleted-on-server', fieldsOf(step.patch));
    if (step.action !== 'delete') return this.#confront(step, conflict, askedAt);
    if (this.#steps.length === 1) return this.#acknowledge({ records: [] }, { askedAt }).then(() => false);
    return this.#change((local) => {
      acceptServerSide(local, conflict, askedAt);
      rollBack(local, step);
    });
  }

  /** A batch's writes to the same record that come before this one. */
  #earlierSteps({ seq, service, recordId }: Mutation): Mutation[] {
    return this.#rows.filter(
      (step) => step.seq < seq && step.service === service && step.recordId === recordId,
    );
  }

  /** Works out what became of an earlier try. */
  async #isStillToSend(sightings: Sightings): Promise<boolean> {
    if (this.#entry.request) return true;
    if (this.#entry.withoutId) {
      this.#inDoubt = false;
      throw responseError(
        409,
        "The server chose this record's id and its reply was lost, so it may have arrived. Check before you retry.",
      );
    }
    if (!(await this.#ruleOutNamesakes(sightings))) return false;
    const verdict = judgeLostTry(this.#session.schema, this.#rows, sightings);
    if (verdict.outcome === 'applied') {
      const records = this.#steps.map((step) => sightings.of(step) ?? undefined);
      await this.#acknowledge({ records }, { askedAt: sightings.askedAt, isLate: true });
    } else if (verdict.outcome === 'uncertain') {
      const { step } = verdict;
      await this.#confront(
        step,
        uncertainConflict(this.#collectionOf(step), step, sightings.of(step) ?? null),
        sightings.askedAt,
      );
    } else if (this.#entry.action === 'update' && sightings.of(this.#entry)) {
      this.#inDoubt = false;
      return this.#change((local, entry) =>
        absorbLater(local, updateMutation(local.db, entry, { sent: false })),
      );
    }
    return verdict.outcome === 'not-applied';
  }

  async #ruleOutNamesakes(sightings: Sightings): Promise<boolean> {
    for (const step of this.#steps) {
      const server = sightings.of(step);
      // A batch's uploads to one record are told apart by their order alone.
      const isAlone = !this.#steps.some(
        (other) => other.seq !== step.seq && other.recordId === step.recordId && other.uploads.length,
      );
      const sentOn = server && isAlone ? await withNamesakes(this.#session, step, server) : step.sentOn;
      if (sentOn === step.sentOn) continue;
      const store = ({ db }: Local): Mutation =>
        updateMutation(db, readMutation(db, step.seq) as Mutation, { sentOn });
      if (!(await this.#change(store))) return false;
    }
    return true;
  }

  #nextConflict(sightings: Sightings): [Mutation, Conflict] | undefined {
    for (const step of this.#steps) {
      const server = sightings.of(step);
      const conflict =
        server && findConflict(this.#collectionOf(step), step, server, this.#earlierSteps(step));
      if (conflict) return [step, conflict];
    }
    return undefined;
  }

  /** Returns whether there is still something to send. */
  async #confront(step: Mutation, conflict: Conflict, askedAt: number): Promise<boolean> {
    const id = publicId(this.#entry);
    let resolution: Resolution = 'manual';
    let error: EntryError | undefined;
    try {
      resolution = await decide(this.#session, this.#context.settings.conflicts, step, conflict);
    } catch (thrown) {
      if (failureOf(thrown)) throw thrown;
      error = entryError(thrown);
    }
    let wasHeld = false;
    const goesOn = await this.#change((local, entry) => {
      wasHeld = true;
      acceptServerSide(local, conflict, askedAt);
      if (resolution !== 'manual')
        return settle(local, readMutation(local.db, step.seq) as Mutation, conflict, resolution);
      release(local, entry, this.#inDoubt, {
        state: 'conflict',
        conflict: { ...conflict, write: step.seq },
        error,
      });
    });
    if (wasHeld) this.#context.emit('conflict', { ...conflict, id });
    return goesOn;
  }

  async #send(): Promise<Receipt> {
    const session = this.#session;
    const entry = this.#entry;
    if (entry.request) {
      return {
        reply: await this.#delivery.send(requestParcel(entry, await loadUploads(session, entry))),
        records: [],
      };
    }
    const toStep = async (write: Mutation): Promise<Step> => ({
      ...write,
      collection: write.service,
      ownId: write.ownId === true,
      uploads: await loadUploads(session, write),
    });
    return this.#delivery.sendSteps(
      await Promise.all(this.#steps.map(toStep)),
      entry.action === 'batch',
      async () => {
        // The server does not accept our id, so no earlier try arrived.
        this.#inDoubt = false;
        await this.#change((local, held) => updateMutation(local.db, held, { withoutId: true }));
      },
    );
  }

  async #acknowledge({ records }: Receipt, timing: Timing): Promise<void> {
    this.#inDoubt = true;
    const described = await this.#session.write((local) => {
      const entry = ifStillHeld(local, this.#entry);
      if (!entry) return undefined;
      const description = describeEntry(local, entry);
      acknowledge(local, entry, records, timing);
      return description;
    });
    if (described) this.#context.emit('success', described);
  }

  async #fail(setback: Setback): Promise<Setback | undefined> {
    const { kind } = setback;
    // A gateway's error page is an outage if the health route fails too, and this request's fault if not.
    const counts =
      kind === 'broken' ||
      kind === 'hook' ||
      (kind === 'foreign' && (await this.#session.remote.network.connectivity.probe()));
    const circumstances = {
      counts,
      sent: this.#inDoubt || this.#delivery.mayHaveArrived,
      overtook: this.#overtakes,
    };
    const after = await this.#session.write((local) => {
      const entry = ifStillHeld(local, this.#entry);
      return (
        entry &&
        describeEntry(local, putBack(local, entry, setback, circumstances, this.#context.settings.sync))
      );
    });
    if (after?.state === 'failed') this.#context.emit('failure', after);
    return kind === 'refused' && after?.state !== 'failed' ? undefined : setback;
  }

  /** Changes the entry if it is still ours, and tells whether it is afterwards. */
  async #change(work: (local: Local, entry: Mutation) => unknown): Promise<boolean> {
    const after = await this.#session.write((local) => {
      const before = ifStillHeld(local, this.#entry);
      if (before) work(local, before);
      const entry = ifStillHeld(local, this.#entry);
      return entry && { entry, rows: rowsOf(local.db, entry) };
    });
    if (after) ({ entry: this.#entry, rows: this.#rows } = after);
    return after !== undefined;
  }

  #collectionOf({ service }: Mutation): Collection {
    return this.#session.schema.resolve(service);
  }
}
