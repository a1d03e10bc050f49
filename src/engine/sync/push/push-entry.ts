import { type Collection, isPublic } from '../../../collections/index.js';
import { failureOf, isRefusal, namesMissingCollection } from '../../../protocol/failure.js';
import { PAST_HTTP_CACHE } from '../../../protocol/http.js';
import type { ConflictRules, Resolution } from '../../../protocol/strategies.js';
import type { Conflict, Emit, EntryError, SyncSettings } from '../../../protocol/sync.js';
import { responseError } from '../../../support/errors.js';
import { monotonicTime } from '../../../support/time.js';
import { sameValue } from '../../../support/values.js';
import { type Adapter, adapterOf } from '../../adapters/index.js';
import {
  type Entry,
  type Local,
  type Mutation,
  type Preflight,
  type Timing,
  acknowledge,
  enterConflict,
  evidenceIn,
  fieldsOf,
  ifStillHeld,
  markSent,
  markUnsent,
  mend,
  mergeLaterEdits,
  publicId,
  readMutation,
  rebaseRecordOf,
  rollBack,
  rowsOf,
  updateMutation,
} from '../../local/index.js';
import type { Session } from '../../session/index.js';
import {
  applyServerSide,
  decide,
  describeConflict,
  findConflict,
  settle,
  uncertainConflict,
  withoutRefusedFiles,
} from '../conflicts/index.js';
import { findLookalikes } from './adapter-attempt.js';
import { Attempt } from './attempt.js';
import { type PushResult, describeEntry, describeResolution, pushSpan } from './entries.js';
import { withCollidingFiles } from './file-name-collisions.js';
import type { Lease } from './leases.js';
import { type Finding, judgeLostReply } from './lost-reply.js';
import { type Applied, type Outcome, refusedStep } from './outcome.js';
import { needsPreflight, preflight } from './preflight.js';
import { loadPayload } from './push-request.js';
import { type Cause, applyRetryPolicy, causeOf, entryError, stretchOf } from './retry-policy.js';

/** What a push needs of its surroundings. */
export interface PushContext {
  session: Session;
  settings: { sync: SyncSettings; conflicts: ConflictRules };
  emit: Emit;
  /** Whether the server answers a probe. */
  serverAnswers(): Promise<boolean>;
}

/** An entry that this tab holds the lease on. */
export interface Claim {
  entry: Entry<'in-flight'>;
  /** Its record writes, implied ones included. */
  rows: Mutation[];
  /** Earlier entries had not been sent when it was claimed. */
  overtakes: boolean;
}

/** Why an entry did not get through on its turn. */
export interface PushFailure {
  error: unknown;
  /** The entries that have not begun would fare no better. */
  halts: boolean;
}

const HALTING: readonly Cause[] = ['busy', 'dead-token', 'storage', 'aborted'];
const CHECK_FIRST = 'so it may have arrived. Check before you retry.';

/**
 * Takes one claimed entry as far as it can go: to the server, to a parked state, or back into the queue. The steps
 * that return a boolean tell whether the entry is still ours, and still to be sent.
 */
export class EntryPush {
  readonly #context: PushContext;
  readonly #session: Session;
  readonly #lease: Lease;
  readonly #overtakes: boolean;
  readonly #adapter: Adapter | undefined;
  #hasLookedAgain = false;
  #entry: Entry<'in-flight'>;
  #rows: Mutation[];
  /** A try may have arrived, and nothing has shown that it did not. */
  #inDoubt: boolean;
  /** For the log. It stays `dropped` if a conflict leaves nothing to send, or another tab takes the entry over. */
  #result: PushResult = { outcome: 'dropped' };

  constructor(context: PushContext, { entry, rows, overtakes }: Claim, lease: Lease) {
    this.#context = context;
    this.#session = context.session;
    this.#lease = lease;
    this.#adapter = adapterOf(context.session, entry.service);
    this.#entry = entry;
    this.#rows = rows;
    this.#overtakes = overtakes;
    this.#inDoubt = entry.sent === true;
  }

  run(reading: Promise<Preflight>): Promise<PushFailure | undefined> {
    return this.#session.trace.span(
      pushSpan(this.#entry, () => this.#result),
      this.#run(reading),
    );
  }

  async #run(reading: Promise<Preflight>): Promise<PushFailure | undefined> {
    try {
      const { forAdapter, service } = this.#entry;
      if (forAdapter && !this.#adapter)
        throw responseError(400, `This write is for the adapter of "${service}", which this client lacks.`);
      await this.#push(await reading);
      return undefined;
    } catch (error) {
      return this.#fail(error).catch((cause: unknown) => ({ error: cause, halts: true }));
    }
  }

  get #steps(): Mutation[] {
    return this.#rows.filter(({ implied }) => !implied);
  }

  get #stretch(): number {
    return Math.max(stretchOf(this.#entry), (this.#adapter ?? this.#session.remote).stretch);
  }

  async #push(server: Preflight): Promise<void> {
    if (this.#inDoubt && !(await this.#settleDoubt(server))) return;
    if (this.#entry.retried && !(await this.#change(mend))) return;
    for (let found; (found = this.#nextConflict(server));) {
      if (!(await this.#confront(...found, server.askedAt))) return;
    }
    // Some backends would answer an update of a deleted record by making it again.
    const { action, base } = this.#entry;
    if (this.#adapter && action === 'update' && base && server.of(this.#entry) === null) {
      this.#inDoubt = false;
      if (!(await this.#settleGone(this.#entry, server.askedAt))) return;
    }
    if (!(await this.#change((local, entry) => markSent(local, entry, server)))) return;

    const attempt = await this.#prepareAttempt();
    const askedAt = monotonicTime();
    const outcome = await attempt.send();
    if (this.#adapter) return this.#afterAdapter(outcome, askedAt);
    if (outcome.kind === 'applied')
      return attempt.gotOddReply && !outcome.records[0] ? this.#confirm() : this.#conclude(outcome, askedAt);
    const { lookalike } = attempt;
    if (lookalike) {
      const lookalikes = [...(this.#entry.lookalikes ?? []), lookalike];
      await this.#change(({ db }, entry) => updateMutation(db, entry, { lookalikes }));
      const { message } = entryError(outcome.error);
      throw responseError(400, `${message} The server has a new record like this one, ${CHECK_FIRST}`);
    }
    if (outcome.kind === 'not-applied' && (await this.#dropCopiedFileNames(outcome.error)))
      return this.#push(server);
    await this.#examineFailure(outcome);
  }

  async #afterAdapter(outcome: Outcome, askedAt: number): Promise<void> {
    const isCreate = this.#entry.action === 'create';
    // A backend that knows the key answers a repeat with the record of the first try.
    if (outcome.kind === 'applied')
      return this.#conclude({ ...outcome, reply: null, wasRepeat: isCreate && this.#inDoubt }, askedAt);
    if (isCreate || this.#hasLookedAgain || !isRefusal(outcome.error, 409))
      return this.#examineFailure(outcome);
    // The record has changed since the preflight read.
    this.#hasLookedAgain = true;
    await this.#adapter?.pull();
    return this.#push(await preflight(this.#session, this.#steps, { stretch: this.#stretch }));
  }

  async #prepareAttempt(): Promise<Attempt> {
    const entry = this.#entry;
    const envelope = entry.action === 'batch' ? { headers: entry.headers, query: entry.query } : {};
    return new Attempt(this.#session, await loadPayload(this.#session, entry, this.#steps), {
      sendOptions: { ...envelope, ...PAST_HTTP_CACHE },
      lease: this.#lease,
      stretch: this.#stretch,
      entry,
      isChecked: true,
      withoutIds: entry.withoutId,
      knownLookalikes: entry.lookalikes,
      beforeLeavingIdsOut: async () => {
        // The server does not accept our id, so no earlier try arrived.
        this.#inDoubt = false;
        await this.#change(({ db }, held) => updateMutation(db, held, { withoutId: true }));
      },
    });
  }

  async #conclude({ records, wasRepeat, reply }: Applied, askedAt: number): Promise<void> {
    const showsMend = (step: Mutation, index: number): boolean =>
      evidenceIn(this.#collectionOf(step), { ...step, ownId: false }, records[index] ?? null) === 'applied';
    if (wasRepeat && this.#entry.mended && !this.#steps.every(showsMend)) {
      this.#inDoubt = true;
      throw responseError(
        409,
        'An earlier version of this write has arrived, which may lack the edits made since.',
      );
    }
    await this.#acknowledge(records, { askedAt, isLate: reply === undefined });
  }

  /** After a success that showed no record. It counts as applied, unless the record proves that nothing happened. */
  async #confirm(): Promise<void> {
    const entry = this.#entry;
    this.#inDoubt = true;
    const server = await preflight(this.#session, [entry], { stretch: this.#stretch });
    const record = server.of(entry);
    const collection = this.#collectionOf(entry);
    const isUntouched = record
      ? sameValue(record, entry.sentOn) && evidenceIn(collection, entry, record) !== 'applied'
      : record === null && entry.action === 'create' && !entry.withoutId && isPublic(collection);
    if (!isUntouched) return this.#acknowledgeSeen(server);
    this.#inDoubt = false;
    throw responseError(
      400,
      'The reply was a success with no record in it, and the server does not have the write.',
    );
  }

  /** Throws the error, unless the records show that the write has arrived or that its target is gone. */
  async #examineFailure({ kind, error }: Exclude<Outcome, Applied>): Promise<void> {
    const { action, request, withoutId } = this.#entry;
    const refused = refusedStep(error, action === 'batch');
    // Had an earlier try of this body arrived, its id would be what the server objects to.
    if (kind === 'not-applied' && refused?.status === 400 && !refused.data.id) this.#inDoubt = false;
    const wasInDoubt = this.#inDoubt;
    if (!isRefusal(error) || request || namesMissingCollection(refused?.message)) {
      this.#inDoubt ||= kind === 'unknown' && !isRefusal(error);
      throw error;
    }
    const isMissing = refused?.status === 404;
    if (kind === 'not-applied' && !isMissing) throw error;

    // A hook may have thrown after the commit. And a 404 is also how a rule refuses.
    this.#inDoubt ||= kind === 'unknown';
    const server = await preflight(this.#session, this.#steps.filter(needsPreflight), {
      stretch: this.#stretch,
    });
    const finding = kind === 'unknown' ? await this.#lookUp(server) : undefined;
    if (finding?.outcome === 'applied') return this.#acknowledgeSeen(server);
    const mayBeHidden = (one: Mutation): boolean =>
      one.action === 'create' &&
      !server.of(one) &&
      (withoutId === true || !isPublic(this.#collectionOf(one)));
    const isUnproven = kind === 'unknown' && this.#steps.some(mayBeHidden);
    this.#inDoubt = wasInDoubt || finding?.outcome === 'uncertain' || isUnproven;

    const step = isMissing ? this.#steps[refused.index] : undefined;
    if (!step || server.of(step) !== null || this.#earlierSteps(step).length) throw error;
    if (step.action === 'create' || (step.action !== 'delete' && !step.base)) throw error;
    this.#inDoubt = false;
    if (await this.#settleGone(step, server.askedAt)) await this.#push(server);
  }

  /** A strategy copies a record's values, and without a schema only the server can tell which of them are files. */
  async #dropCopiedFileNames(error: unknown): Promise<boolean> {
    const refused = refusedStep(error, this.#entry.action === 'batch');
    const step = refused && this.#steps[refused.index];
    const patch = step?.rewritten && withoutRefusedFiles(step, refused?.data ?? {});
    if (!patch) return false;
    this.#inDoubt = false;
    return this.#change((local, entry) => {
      markUnsent(local, entry);
      rebaseRecordOf(
        local,
        updateMutation(local.db, readMutation(local.db, step.seq) as Mutation, { patch }),
      );
    });
  }

  /** For a step whose record the server no longer has. */
  async #settleGone(step: Mutation, askedAt: number): Promise<boolean> {
    const collection = this.#collectionOf(step);
    const conflict = describeConflict(collection, step, null, 'deleted-on-server', fieldsOf(step.patch));
    if (step.action !== 'delete') return this.#confront(step, conflict, askedAt);
    if (this.#steps.length === 1) return this.#acknowledge([], { askedAt }).then(() => false);
    return this.#change((local) => {
      applyServerSide(local, conflict, askedAt);
      rollBack(local, [step]);
    });
  }

  /** A batch's writes to the same record that come before this one. */
  #earlierSteps({ seq, service, recordId }: Mutation): Mutation[] {
    return this.#rows.filter(
      (step) => step.seq < seq && step.service === service && step.recordId === recordId,
    );
  }

  /** Works out what became of an earlier try. A route cannot be looked up, and relies on its idempotency key. */
  async #settleDoubt(server: Preflight): Promise<boolean> {
    if (this.#entry.request) return true;
    if (this.#entry.withoutId) {
      this.#inDoubt = false;
      throw responseError(409, `The server chose this record's id and its reply was lost, ${CHECK_FIRST}`);
    }
    const finding = await this.#lookUp(server);
    if (finding.outcome === 'applied') await this.#acknowledgeSeen(server);
    else if (finding.outcome === 'uncertain') {
      const { step } = finding;
      const conflict = uncertainConflict(this.#collectionOf(step), step, server.of(step) ?? null);
      await this.#confront(step, conflict, server.askedAt);
    } else if (this.#entry.action === 'update' && server.of(this.#entry)) {
      this.#inDoubt = false;
      return this.#change((local, entry) => mergeLaterEdits(local, markUnsent(local, entry)));
    } else if (this.#adapter && this.#entry.action === 'create') await this.#stopAtLookalikes(this.#adapter);
    return finding.outcome === 'not-applied';
  }

  /** A retry does not stop at the same records again. */
  async #stopAtLookalikes(adapter: Adapter): Promise<void> {
    const found = await findLookalikes(this.#session, adapter, this.#entry);
    if (!found.length) return;
    const lookalikes = [...(this.#entry.lookalikes ?? []), ...found];
    await this.#change(({ db }, entry) => updateMutation(db, entry, { lookalikes }));
    throw responseError(
      409,
      `The response was lost, and the backend has a new record like this one, ${CHECK_FIRST}`,
    );
  }

  async #lookUp(server: Preflight): Promise<Finding> {
    for (const step of this.#steps) {
      const record = server.of(step);
      // A batch's uploads to one record are told apart by their order alone.
      const isAlone = !this.#steps.some(
        (other) => other.seq !== step.seq && other.recordId === step.recordId && other.uploads.length,
      );
      const sentOn = record && isAlone ? await withCollidingFiles(this.#session, step, record) : step.sentOn;
      if (sentOn !== step.sentOn)
        await this.#change(({ db }) =>
          updateMutation(db, readMutation(db, step.seq) as Mutation, { sentOn }),
        );
    }
    return judgeLostReply(this.#session.schema, this.#rows, server);
  }

  #nextConflict(server: Preflight): [Mutation, Conflict] | undefined {
    for (const step of this.#steps) {
      const record = server.of(step);
      const conflict =
        record && findConflict(this.#collectionOf(step), step, record, this.#earlierSteps(step));
      if (conflict) return [step, conflict];
    }
    return undefined;
  }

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
    let parked: Mutation | undefined;
    const steps = this.#steps;
    const goesOn = await this.#change((local, entry) => {
      wasHeld = true;
      applyServerSide(local, conflict, askedAt);
      if (resolution !== 'manual')
        settle(local, readMutation(local.db, step.seq) as Mutation, conflict, resolution);
      else
        parked = enterConflict(local, entry, this.#inDoubt, {
          conflict: { ...conflict, write: step.seq },
          error,
        });
    });
    if (parked) {
      this.#result = { outcome: 'conflict' };
      this.#session.warnOfParked(parked, steps);
    }
    if (wasHeld) {
      this.#session.trace.event('info', 'conflict', () =>
        describeResolution(this.#entry, conflict, resolution),
      );
      this.#context.emit('conflict', { ...conflict, id });
    }
    return goesOn;
  }

  #acknowledgeSeen(server: Preflight): Promise<void> {
    const records = this.#steps.map((step) => server.of(step) ?? undefined);
    return this.#acknowledge(records, { askedAt: server.askedAt, isLate: true });
  }

  async #acknowledge(records: Applied['records'], timing: Timing): Promise<void> {
    // Should this not be stored, the next try must look first.
    this.#inDoubt = true;
    const described = await this.#session.write((local) => {
      const entry = ifStillHeld(local, this.#entry);
      if (!entry) return undefined;
      const description = describeEntry(local, entry);
      acknowledge(local, entry, records, timing);
      return description;
    });
    this.#result = { outcome: 'applied' };
    if (described) this.#context.emit('success', described);
  }

  async #fail(error: unknown): Promise<PushFailure | undefined> {
    const { settings, emit } = this.#context;
    const cause = causeOf(error);
    this.#result = { outcome: this.#inDoubt ? 'in-doubt' : 'queued', error };
    const mayBeOutage = cause === 'unreachable' || cause === 'foreign';
    const serverAnswers = mayBeOutage && (await this.#context.serverAnswers());
    const failed = { error, serverAnswers, mayHaveArrived: this.#inDoubt, overtook: this.#overtakes };
    const after = await this.#session.write((local) => {
      const held = ifStillHeld(local, this.#entry);
      const entry = held && applyRetryPolicy(local, held, failed, settings.sync);
      return entry?.phase === 'failed' ? { entry, described: describeEntry(local, entry) } : undefined;
    });
    if (after) {
      this.#result = { outcome: 'failed', error };
      this.#session.warnOfParked(after.entry, this.#steps);
      emit('failure', after.described);
    } else if (cause === 'refused') return undefined;
    return { error, halts: mayBeOutage ? !serverAnswers : HALTING.includes(cause) };
  }

  /** Changes the entry if it is still ours, and tells whether it is afterwards. */
  async #change(work: (local: Local, entry: Entry<'in-flight'>) => unknown): Promise<boolean> {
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
