import type { SendOptions } from 'pocketbase';
import { type RecordData, hasShortIds } from '../../collections/index.js';
import { isRecord } from '../../local/ingest.js';
import { evidenceIn } from '../../local/overlay.js';
import { readRow } from '../../local/rows.js';
import { failureOf, isRefusal } from '../../remote/failure.js';
import { fetchByIds } from '../../remote/fetch-by-ids.js';
import type { RequestOptions } from '../../remote/network.js';
import { PAST_HTTP_CACHE, recordsPath } from '../../remote/remote.js';
import type { Session } from '../../session/session.js';
import { omit } from '../../support/values.js';
import { type Applied, type Outcome, judgeOutcome, refusedStep } from './outcome.js';
import { type Payload, type Step, toRequest } from './push-request.js';

/** How many of a collection's newest records are searched for a create whose id we do not know. */
const NEWEST = 20;

export interface AttemptOptions extends Pick<RequestOptions, 'inspect' | 'timeout' | 'stretch'> {
  /** The caller's own, or a stored batch's headers and query. */
  sendOptions: SendOptions;
  /** Leaves it to the server to choose ids. */
  withoutIds?: boolean;
  /** Must store that the ids are about to be left out: such a create cannot be recognised again. */
  beforeLeavingIdsOut?(): Promise<unknown>;
}

/** What is wrong with a create that carries an id of our making, as far as the refusal tells. */
function idTrouble(
  outcome: Outcome,
  payload: Payload,
): { step: Step; code: 'taken' | 'invalid' | 'unsaid' } | undefined {
  const refused = outcome.kind === 'applied' ? undefined : refusedStep(outcome.error, payload.isBatch);
  const step = refused?.status === 400 ? payload.steps[refused.index] : undefined;
  if (!refused || !step?.ownId) return undefined;
  const code = (refused.data.id as { code?: string } | undefined)?.code;
  if (code)
    return {
      step,
      code: ['validation_not_unique', 'validation_pk_invalid'].includes(code) ? 'taken' : 'invalid',
    };
  return Object.keys(refused.data).length ? undefined : { step, code: 'unsaid' };
}

/** The one way out: a direct call, a queued entry, a batch and a queued route all reach the network through here. */
export class Attempt {
  /** A refused create may be on the server under an id that we do not know. */
  sawLookalike = false;
  readonly #session: Session;
  readonly #payload: Payload;
  readonly #options: AttemptOptions;

  constructor(session: Session, payload: Payload, options: AttemptOptions) {
    this.#session = session;
    this.#payload = payload;
    this.#options = options;
  }

  /** Never rejects: a failure is part of the outcome. */
  async send(): Promise<Outcome> {
    const { withoutIds = false } = this.#options;
    const outcome = await this.#request(withoutIds);
    if (withoutIds || !idTrouble(outcome, this.#payload)) return outcome;
    return this.#recoverFromOurId(outcome).catch((error: unknown) => ({ kind: 'unknown', error }));
  }

  async #request(withoutIds: boolean): Promise<Outcome> {
    const { remote, schema } = this.#session;
    const { sendOptions, timeout, stretch } = this.#options;
    const { path, options, expects } = toRequest(this.#payload, withoutIds);
    const headers = { ...sendOptions.headers, ...options.headers };
    const query = options.query ?? sendOptions.query;
    const { token } = remote;
    let wasSent = false;
    const inspect = (init: SendOptions): void => {
      this.#options.inspect?.(init);
      wasSent = true;
    };
    const ending = await remote
      .request(path, { ...sendOptions, ...options, headers, query }, { expects, inspect, timeout, stretch })
      .then(
        (reply) => ({ reply }),
        (error: unknown) => ({ error, wasSent }),
      );
    const outcome = judgeOutcome(schema, this.#payload, ending);
    // Without a fallback, the caller gets the server's answer as it is.
    if (outcome.kind === 'applied' || timeout === Infinity) return outcome;
    try {
      await remote.verifyRefusal(outcome.error, token);
      return outcome;
    } catch (error) {
      const wasTurnedAway = failureOf(error)?.kind === 'dead-token' && !isRefusal(outcome.error, 400);
      return { kind: wasTurnedAway ? 'not-applied' : outcome.kind, error };
    }
  }

  /**
   * The SDK would have sent no id, so ours must not be what fails a create. But the 400 of a rule that forbids ids
   * is just like that of a hook which threw after the commit, and sending again without the id would then double
   * the record. So that comes last.
   */
  async #recoverFromOurId(first: Outcome): Promise<Outcome> {
    let outcome = first;
    let trouble = idTrouble(outcome, this.#payload);
    if (trouble?.code === 'unsaid' && outcome.kind === 'unknown') {
      const { step } = trouble;
      const records = await this.#fetchRecords();
      if (this.#isOurs(step, records[0])) return { kind: 'applied', records, error: first.error };
      // A hook may have replaced the id.
      this.sawLookalike = (await this.#findLookalike(step)) !== undefined;
      if (this.sawLookalike) return outcome;
      // A record that we may not view still shows itself, by clashing with its own id.
      const { known, viewRule } = this.#session.schema.resolve(step.service);
      if (!known || viewRule !== '') {
        outcome = await this.#request(false);
        trouble = idTrouble(outcome, this.#payload);
        if (!trouble) return outcome.kind === 'applied' ? outcome : { ...outcome, kind: 'unknown' };
      }
    }
    if (trouble?.code === 'taken') {
      const repeat = await this.#recognise(trouble.step);
      if (repeat)
        return outcome === first ? { ...repeat, wasRepeat: true } : { ...repeat, error: first.error };
    }
    return this.#sendWithoutIds(first.kind === 'unknown');
  }

  /** `hasSearched` if no record like ours was there a moment ago, so that one which is there afterwards is ours. */
  async #sendWithoutIds(hasSearched: boolean): Promise<Outcome> {
    await this.#options.beforeLeavingIdsOut?.();
    const outcome = await this.#request(true);
    if (outcome.kind !== 'unknown' || this.#payload.isBatch || !refusedStep(outcome.error, false))
      return outcome;
    const record = hasSearched ? await this.#findLookalike(this.#payload.steps[0] as Step) : undefined;
    return record
      ? { kind: 'applied', records: [record], error: outcome.error }
      : { ...outcome, kind: 'not-applied' };
  }

  /** The browser sent it twice, or an earlier try arrived. Nothing if the id that clashed is another record's. */
  async #recognise(clashed: Step): Promise<Applied | undefined> {
    const records = await this.#fetchRecords();
    const isRandom = !hasShortIds(this.#session.schema.resolve(clashed.service));
    const isOurs = isRandom || this.#isOurs(clashed, records[this.#payload.steps.indexOf(clashed)]);
    return isOurs ? { kind: 'applied', records } : undefined;
  }

  #isOurs(step: Step, record: RecordData | undefined): boolean {
    const collection = this.#session.schema.resolve(step.service);
    return evidenceIn(collection, { ...step, editedAt: 0 }, record ?? null) === 'applied';
  }

  async #fetchRecords(): Promise<Applied['records']> {
    const { sendOptions, stretch } = this.#options;
    const records: Applied['records'] = [];
    for (const { action, service, recordId } of this.#payload.steps) {
      const ids = action === 'delete' ? [] : [recordId];
      const options = { thorough: true, signal: sendOptions.signal, stretch };
      records.push((await fetchByIds(this.#session.remote, service, ids, options)).found.get(recordId));
    }
    return records;
  }

  /** A new record that holds all of a create's values. */
  async #findLookalike(step: Step): Promise<RecordData | undefined> {
    const session = this.#session;
    const { sendOptions, stretch } = this.#options;
    const query = { sort: '-@rowid', perPage: NEWEST, skipTotal: 1 };
    const { items = [] } = await session.remote
      .request<{ items?: unknown[] }>(
        recordsPath(step.service),
        { query, signal: sendOptions.signal, ...PAST_HTTP_CACHE },
        { expects: 'list', internal: true, stretch },
      )
      .catch((error: unknown) => {
        if (!isRefusal(error)) throw error;
        return { items: [] };
      });
    const anonymous = { ...step, ownId: false, patch: omit(step.patch, ['id']) };
    const alike = items.filter(isRecord).filter((record) => this.#isOurs(anonymous, record));
    const { name } = session.schema.resolve(step.service);
    return session.read(({ db }) => alike.find(({ id }) => !readRow(db, name, id)));
  }
}
