import { ClientResponseError } from 'pocketbase';
import type { RecordData } from '../collections/index.js';
import { acceptDeletions, acceptRecords } from '../local/accept.js';
import { acknowledge } from '../local/acknowledge.js';
import { type Envelope, addDelete, addStep, finishEntry } from '../local/enqueue.js';
import { acceptExpanded, withoutExpand } from '../local/ingest.js';
import { isLocalOnly, refuseLocalReferences, withCurrentNames } from '../local/intent.js';
import { writeLocalOnly } from '../local/local-only.js';
import { type Local, collectionOf, learnCollection } from '../local/local.js';
import { holdersOf, referencesIn } from '../local/outbox-order.js';
import { type Mutation, insertMutation, mutationsOf } from '../local/outbox.js';
import { Question } from '../local/question.js';
import { deleteTagged } from '../local/responses.js';
import { pickFields } from '../query/index.js';
import type { Call } from '../remote/call-options.js';
import { isRetryable } from '../remote/failure.js';
import { removeBytes, storeBytes } from '../session/file-bytes.js';
import type { Session } from '../session/session.js';
import { aborted, asResponseError, ignore, responseError } from '../support/errors.js';
import { PRIORITIES } from '../support/policy.js';
import { moment } from '../support/time.js';
import { type Dictionary, sameValue, textOf } from '../support/values.js';
import { Delivery, type Receipt } from '../sync/delivery.js';
import type { Pusher } from '../sync/pusher.js';
import { NotStored, letQueueDrain, submit } from '../sync/submit.js';
import { type Draft, type Prepared, prepare, toStep } from './drafts.js';

export interface WriteContext {
  session: Session;
  pusher: Pusher;
  validates: boolean;
  retryDelay: number;
}

/** For each step: its record, or `null` for a delete. */
export type Results = (Dictionary | null)[];

function batchError(error: unknown, index: number): unknown {
  if (!(error instanceof ClientResponseError)) return error;
  const failure = {
    code: 'batch_request_failed',
    message: 'Batch request failed.',
    response: error.response,
  };
  return responseError(400, 'Batch transaction failed.', { requests: { [index]: failure } });
}

/** One call that writes: a single record, or a batch. Every policy but `networkOnly`. */
export class Writing {
  readonly #context: WriteContext;
  readonly #session: Session;
  readonly #call: Call & { options: { signal: AbortSignal } };
  readonly #isBatch: boolean;
  #steps: Prepared[] = [];

  constructor(context: WriteContext, call: Call & { options: { signal: AbortSignal } }, isBatch: boolean) {
    this.#context = context;
    this.#session = context.session;
    this.#call = call;
    this.#isBatch = isBatch;
  }

  async run(drafts: readonly Draft[]): Promise<Results> {
    const session = this.#session;
    const { policy } = this.#call;
    // If the store cannot open, the write can still go to the server.
    await session.read(ignore).catch(ignore);
    this.#steps = drafts.map((draft) => prepare(session, draft));
    for (const { asked } of drafts) session.warnIfUnknown(session.schema.resolve(asked));
    const staysLocal = policy === 'cacheOnly' || (await this.#concernsLocalOnly());
    const isNeverQueued = this.#steps.some((step) => step.isNeverQueued);
    if (staysLocal) {
      if (isNeverQueued)
        throw responseError(
          400,
          'A write with a password or a token, or a delete of the signed-in record, needs the server.',
        );
      return this.#withBytesStored(() =>
        session.write((local) =>
          this.#eachStep(local, (step) => writeLocalOnly(local, step, this.#context.validates)),
        ),
      ).catch(unwrap);
    }
    if (policy === 'networkFirst' || isNeverQueued || !session.storage) return this.#sendUnstored();

    try {
      return await this.#withBytesStored(() => this.#submit());
    } catch (error) {
      if (!(error instanceof NotStored)) throw error;
      const cause = asResponseError(error.cause);
      // Online, the server's verdict stands over the schema's and the cache's, and a failing disk does not stop a write.
      const mayTryServer =
        !cause.isAbort && (policy === 'cacheAndNetwork' || [0, 404].includes(cause.status));
      if (!mayTryServer || (await session.remote.offlineReason()) || (await this.#isBehindQueue()))
        throw cause;
      return this.#sendUnstored(true).catch((failure: unknown) => {
        throw isRetryable(failure) ? cause : failure;
      });
    }
  }

  /** Also brings replaced ids up to date, and refuses what mixes local-only records with the server's. */
  async #concernsLocalOnly(): Promise<boolean> {
    const check = (local: Local): boolean => {
      this.#steps = this.#steps.map((step) => this.#current(local, step));
      const locals = this.#steps.filter((step) => isLocalOnly(local, step));
      if (locals.length === this.#steps.length) return true;
      if (locals.length)
        throw responseError(400, 'A batch cannot mix local-only records with records for the server.');
      for (const step of this.#steps) refuseLocalReferences(local, collectionOf(local, step.asked), step);
      return false;
    };
    return this.#session.read(check).catch((error: unknown) => {
      if (error instanceof ClientResponseError) throw error;
      return false;
    });
  }

  #current(local: Local, step: Prepared): Prepared {
    const current = withCurrentNames(local, step);
    return sameValue(current.patch, step.patch) ? current : { ...current, original: undefined };
  }

  async #withBytesStored<T>(work: () => Promise<T>): Promise<T> {
    const uploads = this.#steps.flatMap((step) => step.uploads);
    try {
      for (const upload of uploads) {
        upload.key = await storeBytes(this.#session, upload.blob).catch((cause: unknown) => {
          throw new NotStored('A file was not stored.', { cause });
        });
      }
      return await work();
    } catch (error) {
      // Bytes that a row describes are removed with that row.
      const keys = uploads.flatMap(({ key }) => key ?? []);
      const isStray = (local: Local, key: string): boolean =>
        !local.db.has('SELECT 1 FROM blob_files WHERE blob = ?', [key]);
      const stray = keys.length
        ? await this.#session.read((local) => keys.filter((key) => isStray(local, key))).catch(() => [])
        : [];
      await removeBytes(this.#session, stray).catch(ignore);
      throw error;
    }
  }

  #eachStep(local: Local, apply: (step: Prepared) => RecordData | null): Results {
    return this.#steps.map((step, index) => {
      try {
        const record = apply(step);
        if (!record) return null;
        const question = new Question(local, step.asked, step.query);
        const result = structuredClone(record);
        question.expandFully([result]);
        return question.project(result);
      } catch (error) {
        throw this.#isBatch ? batchError(error, index) : error;
      }
    });
  }

  #stage(local: Local, given: Envelope): { entry: Mutation; result: Results } {
    const { priority, invalidate, options } = this.#call;
    const envelope = {
      ...given,
      priority: PRIORITIES.indexOf(priority),
      invalidate: invalidate.length ? invalidate : undefined,
    };
    const { headers, query } = options;
    let entry = this.#isBatch
      ? insertMutation(local.db, { ...envelope, action: 'batch', editedAt: local.now, headers, query })
      : undefined;
    const parent = entry?.seq;
    this.#steps = this.#steps.map((step) => this.#current(local, step));
    const result = this.#eachStep(local, (step) => {
      const { write, record } = addStep(local, step, parent ? { parent } : envelope, this.#context.validates);
      entry ??= write;
      return record;
    });
    finishEntry(local, entry as Mutation);
    return { entry: entry as Mutation, result };
  }

  async #submit(): Promise<Results> {
    const { result, receipt } = await submit({
      ...this.#context,
      options: this.#call.options,
      inBackground: this.#call.policy === 'cacheFirst',
      stage: (local, envelope) => this.#stage(local, envelope),
      send: (delivery, _entry, beforeLeavingIdsOut) =>
        delivery.sendSteps(this.#steps.map(toStep), this.#isBatch, beforeLeavingIdsOut),
    });
    return receipt ? this.#resultsOf(receipt, result) : result;
  }

  #resultsOf({ reply, records }: Receipt, guessed?: Results): Results {
    return this.#steps.map(({ action, query }, index) => {
      const record = records[index];
      const fields = textOf(query.fields);
      if (action === 'delete') return null;
      if (record) return fields ? pickFields(record, fields) : record;
      if (reply === undefined) return guessed?.[index] ?? null;
      return (this.#isBatch ? (reply as { body: Dictionary }[])[index]?.body : reply) as Dictionary;
    });
  }

  async #isBehindQueue(): Promise<boolean> {
    // Word of what another tab has just queued may still be on its way.
    await this.#session.store.refresh().catch(ignore);
    const waits = (local: Local, { asked, recordId, patch }: Prepared): boolean => {
      const collection = collectionOf(local, asked);
      const isQueued = (id: string): boolean => holdersOf(local.db, `create:${id}`).length > 0;
      return (
        mutationsOf(local.db, collection.name, recordId).length > 0 ||
        referencesIn(collection, patch).some(isQueued)
      );
    };
    return this.#session.read((local) => this.#steps.some((step) => waits(local, step))).catch(() => false);
  }

  /** Straight to the server, with nothing to fall back on but the error. */
  async #sendUnstored(timesOut = false): Promise<Results> {
    const session = this.#session;
    const { options, invalidate } = this.#call;
    if (await this.#isBehindQueue()) {
      await letQueueDrain(this.#context.pusher, true);
      if (await this.#isBehindQueue()) {
        const { connectivity } = session.remote.network;
        if (!connectivity.isOnline) throw connectivity.lastError;
        throw responseError(
          409,
          'This write depends on queued writes that have not been sent, and cannot be queued itself.',
        );
      }
      await this.#concernsLocalOnly();
    }
    if (options.signal.aborted) throw aborted();
    const delivery = new Delivery(session, options, timesOut ? {} : { timeout: Infinity });
    const askedAt = moment();
    // With no entry to recognise it by later, the server may as well make the id.
    const receipt = await delivery.sendSteps(this.#steps.map(toStep), this.#isBatch, async () => {}, true);
    await session.cache((local) => {
      this.#steps.forEach((step, index) => cacheResult(local, step, receipt.records[index], askedAt));
      deleteTagged(local.db, invalidate);
    });
    if (delivery.hookError) throw delivery.hookError.error;
    return this.#resultsOf(receipt);
  }
}

function unwrap(error: unknown): never {
  throw asResponseError(error instanceof NotStored ? error.cause : error);
}

function cacheResult(
  local: Local,
  { action, asked, recordId }: Prepared,
  record: RecordData | undefined,
  askedAt: number,
): void {
  const collection = learnCollection(local, asked, record);
  if (action === 'delete') {
    if (mutationsOf(local.db, collection.name, recordId).length)
      acceptDeletions(local, collection, [recordId], { askedAt, change: 'update' });
    else acknowledge(local, addDelete(local, collection, recordId, { direct: true }, false), [], { askedAt });
  } else if (record) {
    acceptRecords(local, collection, [withoutExpand(record)], {
      askedAt,
      change: action === 'update' ? 'update' : 'create',
    });
    acceptExpanded(local, [record], askedAt);
  }
}
