import type { SendOptions } from 'pocketbase';
import { type RecordData, hasShortIds } from '../collections/index.js';
import { isRecord } from '../local/ingest.js';
import { outcomeOf } from '../local/overlay.js';
import { failureOf } from '../remote/failure.js';
import { fetchByIds } from '../remote/fetch-by-ids.js';
import type { RequestOptions } from '../remote/network.js';
import type { Remote } from '../remote/remote.js';
import type { Session } from '../session/session.js';
import { type Dictionary, isObject } from '../support/values.js';
import { type Parcel, type Step, batchParcel, recordParcel } from './parcel.js';

export interface Receipt {
  /** What the SDK would have returned. Absent if we learned in another way that the write arrived. */
  reply?: unknown;
  /** Each step's record, where the server showed it. */
  records: (RecordData | undefined)[];
}

/** The step that the server refused, with its status and the error of each field. */
export function refusedStep(
  error: unknown,
  isBatch: boolean,
): { index: number; status: number; data: Dictionary } | undefined {
  const failure = failureOf(error);
  if (failure?.kind !== 'refused') return undefined;
  const { data } = (failure.body ?? {}) as { data?: Dictionary };
  if (!isBatch) return { index: 0, status: failure.status, data: data ?? {} };
  const [index, step] = Object.entries(isObject(data?.requests) ? data.requests : {})[0] ?? [];
  const response = (step as { response?: { status: number; data?: Dictionary } } | undefined)?.response;
  return response && { index: Number(index), status: response.status, data: response.data ?? {} };
}

/** One try at getting an entry to the server, which keeps track of whether it may have arrived. */
export class Delivery {
  mayHaveArrived = false;
  /** An `afterSend` hook threw although the write succeeded. A direct caller gets this error. */
  hookError: { error: unknown } | undefined;
  readonly #session: Session;
  readonly #remote: Remote;
  readonly #options: SendOptions;
  readonly #manner: Omit<RequestOptions, 'expects'>;

  constructor(session: Session, options: SendOptions, manner: Omit<RequestOptions, 'expects'>) {
    this.#session = session;
    this.#remote = session.remote;
    this.#options = options;
    this.#manner = manner;
  }

  async send({ path, options, expects }: Parcel): Promise<unknown> {
    const token = this.#remote.token;
    const headers = { ...this.#options.headers, ...options.headers };
    const query = options.query ?? this.#options.query;
    const inspect = (init: SendOptions): void => {
      this.#manner.inspect?.(init);
      this.mayHaveArrived = true;
    };
    try {
      return await this.#remote.request(
        path,
        { ...this.#options, ...options, headers, query },
        { ...this.#manner, expects, inspect },
      );
    } catch (error) {
      const failure = failureOf(error);
      if (failure?.kind === 'hook' && failure.status) {
        this.hookError = { error };
        return failure.body;
      }
      if (failure?.kind === 'refused' || failure?.kind === 'busy') this.mayHaveArrived = false;
      // Without a fallback, the caller gets the server's answer as it is.
      if (this.#manner.timeout !== Infinity) await this.#remote.verifyRefusal(error, token);
      throw error;
    }
  }

  /** `beforeLeavingIdsOut` must record that it is about to happen: such a create cannot be recognised again. */
  async sendSteps(
    steps: readonly Step[],
    isBatch: boolean,
    beforeLeavingIdsOut: () => Promise<void>,
    withoutIds = false,
  ): Promise<Receipt> {
    try {
      const reply = await this.send(
        isBatch ? batchParcel(steps, withoutIds) : recordParcel(steps[0] as Step, withoutIds),
      );
      const bodies =
        isBatch && Array.isArray(reply) ? reply.map((result: Dictionary | null) => result?.body) : [reply];
      return {
        reply,
        records: steps
          .map((_step, index) => bodies[index])
          .map((body) => (isRecord(body) ? body : undefined)),
      };
    } catch (error) {
      const refused = refusedStep(error, isBatch);
      if (refused?.status !== 400 || withoutIds || !steps[refused.index]?.ownId) throw error;
      const code = (refused.data.id as { code?: string } | undefined)?.code;
      // The browser sent it twice, or an earlier try arrived after all.
      if (code === 'validation_not_unique' || code === 'validation_pk_invalid') {
        const receipt = await this.#recognise(steps, refused.index);
        if (receipt) return receipt;
      }
      if (!code && Object.keys(refused.data).length) throw error;
      await beforeLeavingIdsOut();
      return await this.sendSteps(steps, isBatch, beforeLeavingIdsOut, true);
    }
  }

  /** Nothing if the id that clashed is another record's. */
  async #recognise(steps: readonly Step[], clashed: number): Promise<Receipt | undefined> {
    this.mayHaveArrived = true;
    const records: Receipt['records'] = [];
    for (const { action, collection, recordId } of steps) {
      records.push(
        action === 'delete'
          ? undefined
          : (await fetchByIds(this.#remote, collection, [recordId])).found.get(recordId),
      );
    }
    const step = steps[clashed] as Step;
    const collection = this.#session.schema.resolve(step.collection);
    const isOurs =
      !hasShortIds(collection) ||
      outcomeOf(collection, { ...step, editedAt: 0 }, records[clashed] ?? null) === 'applied';
    this.mayHaveArrived = isOurs;
    return isOurs ? { records } : undefined;
  }
}
