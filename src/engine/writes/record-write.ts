import { ClientResponseError } from 'pocketbase';
import { type RecordData, toParts } from '../../collections/index.js';
import type { Call } from '../../protocol/call-options.js';
import { isRetryable } from '../../protocol/failure.js';
import type { MutationInput, Results } from '../../protocol/writes.js';
import { pickFields } from '../../query/index.js';
import { asResponseError, ignore, responseError, rethrowAsResponseError } from '../../support/errors.js';
import { KeyedQueue } from '../../support/keyed-queue.js';
import { PRIORITIES } from '../../support/policy.js';
import { type Dictionary, omit, sameValue, textOf } from '../../support/values.js';
import {
  type KeyedUpload,
  type Local,
  LocalQuery,
  type Mutation,
  NeedsServer,
  type PreparedMutation,
  addBatch,
  addMutation,
  collectionOf,
  currentId,
  isLocalOnly,
  readRow,
  refuseLocalReferences,
  stepsOf,
  withCurrentNames,
  writeLocalOnly,
} from '../local/index.js';
import {
  AlreadyStored,
  type Session,
  type Stored,
  perSession,
  removeBytes,
  restoreUploads,
  storeBytes,
} from '../session/index.js';
import {
  type Applied,
  type CallContext,
  NotStored,
  type Payload,
  type Writable,
  WriteCall,
  waitUntil,
} from '../sync/index.js';
import { prepare } from './prepare.js';
import { clearTheWay, findEntriesAhead, sendUnstored } from './unstored-write.js';

/** What a call writes, and how. */
export interface RecordCall extends Omit<Call, 'options'> {
  inputs: readonly MutationInput[];
  isBatch: boolean;
  validates: boolean;
}

/** Rolls back the staging of a call whose records are local-only, or may be about to become so. */
class StaysLocal extends Error {}

/** A local-only write has no entry to undo, so its files are stored first, and later ones wait for that. */
const localWrites = perSession(() => new KeyedQueue());

const hasFiles = ({ body }: MutationInput): boolean =>
  toParts(body)?.some(([, part]) => typeof part !== 'string' && part.size > 0) === true;

function batchError(error: unknown, index: number): unknown {
  if (!(error instanceof ClientResponseError) || error instanceof NeedsServer) return error;
  const failure = {
    code: 'batch_request_failed',
    message: 'Batch request failed.',
    response: error.response,
  };
  return responseError(400, 'Batch transaction failed.', { requests: { [index]: failure } });
}

/** One call that writes a single record, or a batch, under any policy but the server's `networkOnly`. */
export class RecordWrite implements Writable {
  readonly #context: CallContext;
  readonly #session: Session;
  readonly #call: RecordCall;
  #prepared: PreparedMutation[] | undefined;
  /** What the caller gets if the write stays queued. */
  #previews: Results = [];

  constructor(context: CallContext, call: RecordCall) {
    this.#context = context;
    this.#session = context.session;
    this.#call = call;
  }

  get inBackground(): boolean {
    return this.#call.policy === 'cacheFirst';
  }

  async run(): Promise<Results> {
    const { turn } = this.#context;
    const { policy } = this.#call;
    if (policy === 'cacheOnly') return this.#writeLocally().finally(turn.end);
    if (this.#call.isAdapted && this.#call.inputs.some(hasFiles)) {
      turn.end();
      throw responseError(
        400,
        'A collection with an adapter takes no files. Upload them first, and store their URLs.',
      );
    }
    if (policy === 'networkFirst' || policy === 'networkOnly' || !this.#session.storage)
      return this.#sendUnstored().finally(turn.end);
    try {
      return await this.#finish(await new WriteCall(this.#context, this).run());
    } catch (error) {
      if (!(error instanceof NotStored)) throw error;
      if (error.cause instanceof AlreadyStored) {
        this.#context.keptAs('queued');
        return this.#resume(error.cause.stored).finally(turn.end);
      }
      if (!(error.cause instanceof StaysLocal)) return this.#fallBack(error.cause).finally(turn.end);
    }
    await turn.ready;
    const isLocal = await this.#session.read((local) => this.#isLocalOnly(local)).catch(() => true);
    turn.isLocal = isLocal;
    return isLocal ? this.#writeLocally().finally(turn.end) : this.run();
  }

  stage(local: Local, followsUnstored: boolean): ReturnType<Writable['stage']> {
    const { turn, options, receipt } = this.#context;
    const { priority, invalidate, isBatch, validates } = this.#call;
    receipt.check(local);
    turn.isLocal = turn.isBehind('isLocal') || this.#isLocalOnly(local);
    if (turn.isLocal) throw new StaysLocal();
    const envelope = {
      priority: PRIORITIES.indexOf(priority),
      invalidate: invalidate.length ? invalidate : undefined,
      forAdapter: this.#call.isAdapted || undefined,
    };
    const batch = isBatch
      ? addBatch(local, { ...envelope, headers: options.headers, query: options.query })
      : undefined;
    let entry = batch;
    this.#previews = this.#eachStep(local, (mutation) => {
      const { write, record } = addMutation(
        local,
        { ...mutation, followsUnstored },
        batch ? { parent: batch.seq } : envelope,
        validates,
      );
      entry ??= write;
      return record;
    });
    receipt.issue(local, this.#stored);
    return { entry: entry as Mutation, uploads: this.#uploads };
  }

  isAsStaged(local: Local, entry: Mutation): boolean {
    const essence = ({ action, recordId, patch }: Mutation | PreparedMutation): unknown => [
      action,
      recordId,
      patch,
    ];
    const staged = this.#mutations.map((mutation) => essence(withCurrentNames(local, mutation)));
    return sameValue(stepsOf(local.db, entry).map(essence), staged);
  }

  payload(local: Local, entry: Mutation, isMerged: boolean): Payload {
    const mutations = this.#mutations.map((mutation) => withCurrentNames(local, mutation));
    const sent = isMerged
      ? mutations.map((one) => ({ ...one, patch: entry.patch, original: undefined }))
      : mutations;
    return this.#toPayload(sent);
  }

  /** Made on first use, by when the stored schema has been read. */
  get #mutations(): PreparedMutation[] {
    const session = this.#session;
    return (this.#prepared ??= this.#call.inputs.map((input) => {
      session.warnIfUnknown(session.schema.resolve(input.asked));
      return prepare(session, input);
    }));
  }

  get #uploads(): KeyedUpload[] {
    return this.#mutations.flatMap(({ uploads }) => uploads);
  }

  get #stored(): Stored {
    return {
      ids: this.#mutations.map(({ recordId }) => recordId),
      uploads: this.#uploads.map(({ key }) => key),
    };
  }

  /** For a call that an earlier engine stored. It is in the outbox or has arrived, and reads show which. */
  async #resume(stored: Stored): Promise<Results> {
    const session = this.#session;
    await restoreUploads(
      session,
      stored,
      this.#uploads.map(({ blob }) => blob),
    );
    const ids = stored.ids.values();
    return session.read((local) =>
      this.#eachStep(local, ({ action, asked }) => {
        const id = currentId(local, ids.next().value as string);
        return action === 'delete'
          ? null
          : (readRow(local.db, collectionOf(local, asked).name, id)?.record ?? { id });
      }),
    );
  }

  /** The whole record is asked for, so that it can be cached. `fields` is applied here. */
  #toPayload(mutations: readonly PreparedMutation[]): Payload {
    const steps = mutations.map((one) => ({
      ...one,
      service: one.asked,
      query: omit(one.query, ['fields']),
    }));
    return { steps, isBatch: this.#call.isBatch };
  }

  /** Also brings replaced ids up to date, and refuses what mixes local-only records with the server's. */
  #isLocalOnly(local: Local): boolean {
    const mutations = (this.#prepared = this.#mutations.map((mutation) => withCurrentNames(local, mutation)));
    const locals = mutations.filter((mutation) => isLocalOnly(local, mutation));
    if (locals.length === mutations.length) return true;
    if (locals.length)
      throw responseError(400, 'A batch cannot mix local-only records with records for the server.');
    for (const mutation of mutations)
      refuseLocalReferences(local, collectionOf(local, mutation.asked), mutation);
    return false;
  }

  /** If the store cannot be read, the write can still go to the server. */
  async #staysLocal(): Promise<boolean> {
    if (this.#session.isDormant) return false;
    return this.#session
      .read((local) => this.#isLocalOnly(local))
      .catch((error: unknown) => {
        if (error instanceof ClientResponseError) throw error;
        return false;
      });
  }

  #eachStep(local: Local, apply: (mutation: PreparedMutation) => RecordData | null): Results {
    return this.#mutations.map((mutation, index) => {
      try {
        const record = apply(mutation);
        if (!record) return null;
        const localQuery = new LocalQuery(local, mutation.asked, mutation.query);
        const result = structuredClone(record);
        localQuery.expandInPlace([result]);
        return localQuery.project(result);
      } catch (error) {
        throw this.#call.isBatch ? batchError(error, index) : error;
      }
    });
  }

  /** An adapter knows nothing of `expand`, and need not give the record. */
  async #finish(applied: Applied | undefined): Promise<Results> {
    if (!applied || !this.#call.isAdapted) return this.#resultsOf(applied);
    const [preview] = this.#previews;
    const results = await this.#session.peek((local) =>
      this.#eachStep(local, ({ action, asked, recordId, patch }) => {
        const cached = readRow(local.db, collectionOf(local, asked).name, recordId)?.record;
        const fallback = cached ?? { ...patch, ...preview, id: recordId };
        return action === 'delete' ? null : (applied.records[0] ?? fallback);
      }),
    );
    return results ?? this.#resultsOf(applied);
  }

  #resultsOf(applied: Applied | undefined): Results {
    if (!applied) return this.#previews;
    const { reply, records } = applied;
    return this.#mutations.map(({ action, query }, index) => {
      const record = records[index];
      const fields = textOf(query.fields);
      if (action === 'delete') return null;
      if (record) return fields ? pickFields(record, fields) : record;
      if (reply === undefined) return this.#previews[index] ?? null;
      return (this.#call.isBatch ? (reply as { body: Dictionary }[])[index]?.body : reply) as Dictionary;
    });
  }

  async #writeLocally(): Promise<Results> {
    const session = this.#session;
    const { turn, receipt } = this.#context;
    this.#context.keptAs('local');
    turn.isLocal = true;
    turn.holdsUp ||= turn.isBehind('holdsUp');
    await session.read(ignore).catch(rethrowAsResponseError);
    await turn.ready;
    const uploads = this.#uploads;
    const write = async (): Promise<Results> => {
      try {
        for (const { blob, key } of uploads) await storeBytes(session, blob, key);
        return await session.write((local) => {
          receipt.check(local);
          receipt.issue(local, this.#stored);
          return this.#eachStep(local, (mutation) => writeLocalOnly(local, mutation, this.#call.validates));
        });
      } catch (error) {
        await removeBytes(
          session,
          uploads.map(({ key }) => key),
        ).catch(ignore);
        if (error instanceof AlreadyStored) return this.#resume(error.stored);
        throw asResponseError(error);
      }
    };
    const queue = localWrites(session);
    return uploads.length || queue.isBusy ? queue.run([''], write) : write();
  }

  /** Online, the server's verdict stands over the schema's and the cache's, and a failing disk stops no write. */
  async #fallBack(reason: unknown): Promise<Results> {
    if (reason instanceof NeedsServer) return this.#sendUnstored();
    const session = this.#session;
    const cause = asResponseError(reason);
    const mayTryServer = !cause.isAbort && (!this.inBackground || [0, 404].includes(cause.status));
    if (!mayTryServer || (await this.#context.backend.offlineReason())) throw cause;
    await this.#awaitTurn();
    if ((await this.#staysLocal()) || (await findEntriesAhead(session, this.#mutations)).length) throw cause;
    return this.#send(true).catch((failure: unknown) => {
      throw isRetryable(failure) ? cause : failure;
    });
  }

  async #sendUnstored(): Promise<Results> {
    this.#context.turn.markUnstored();
    this.#context.turn.isLocal = this.#context.turn.isBehind('isLocal');
    await this.#awaitTurn();
    if (await this.#staysLocal()) return this.#writeLocally();
    await clearTheWay(this.#context, this.#mutations);
    // What went first may have been given another id.
    await this.#staysLocal();
    return this.#send(false);
  }

  #awaitTurn(): Promise<void> {
    const { turn, options } = this.#context;
    return waitUntil(Infinity, options.signal, turn.ready);
  }

  async #send(timesOut: boolean): Promise<Results> {
    const mutations = this.#mutations;
    const { invalidate } = this.#call;
    return this.#finish(
      await sendUnstored(this.#context, {
        mutations,
        payload: this.#toPayload(mutations),
        invalidate,
        timesOut,
      }),
    );
  }
}
