import type { SendOptions } from 'pocketbase';
import { type RecordData, hasShortIds, isPublic, isRecord, toParts } from '../../../collections/index.js';
import { failureOf, isRefusal } from '../../../protocol/failure.js';
import type { HttpResponse } from '../../../protocol/http.js';
import { isReadable, unreadable } from '../../../support/blobs.js';
import { adapterOf } from '../../adapters/index.js';
import { type Mutation, evidenceIn } from '../../local/index.js';
import { type RequestOptions, fetchByIds } from '../../remote/index.js';
import type { Session } from '../../session/index.js';
import { pushToAdapter } from './adapter-attempt.js';
import { Lookalikes } from './lookalikes.js';
import { type Applied, type Outcome, judgeOutcome, refusedStep } from './outcome.js';
import { type OutgoingMutation, type Payload, toRequest } from './push-request.js';
import { showingProgress } from './upload-progress.js';

export interface AttemptOptions extends Pick<RequestOptions, 'lease' | 'timeout' | 'stretch'> {
  /** The caller's own, or a stored batch's headers and query. */
  sendOptions: SendOptions;
  /** The entry that is being sent, if there is one. */
  entry?: Mutation;
  /** It has been checked for conflicts, as a queued entry is. */
  isChecked?: boolean;
  /** Leaves it to the server to choose ids. */
  withoutIds?: boolean;
  /** Records that looked like this create on an earlier try. */
  knownLookalikes?: readonly string[];
  /** Must store that the ids are about to be left out: such a create cannot be recognised again. */
  beforeLeavingIdsOut?(): Promise<unknown>;
}

/** What is wrong with a create that carries an id of our making, as far as the refusal tells. */
function idTrouble(
  outcome: Outcome,
  payload: Payload,
): { step: OutgoingMutation; code: 'taken' | 'invalid' | 'unsaid' } | undefined {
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
  /** The id of a new record that may be this create, although the create failed. */
  lookalike: string | undefined;
  /** The success had a JSON body that is no record. A hook may have written it, or a gateway. */
  gotOddReply = false;
  readonly #startedAt = Date.now();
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
    const adapter = adapterOf(this.#session, this.#payload.steps[0]?.service ?? '');
    if (adapter) return pushToAdapter(adapter, this.#payload, this.#options);
    const { withoutIds = false } = this.#options;
    const outcome = await this.#request(withoutIds);
    if (withoutIds || outcome.kind === 'applied') return outcome;
    const [step] = this.#payload.steps;
    const { kind, hasServerShape } = failureOf(outcome.error) ?? {};
    try {
      if (idTrouble(outcome, this.#payload)) return await this.#recoverFromOurId(outcome);
      if (kind === 'broken' && hasServerShape && step?.ownId && !this.#payload.isBatch)
        await this.#noteLookalike(step);
      return outcome;
    } catch (error) {
      return { kind: 'unknown', error };
    }
  }

  /** A hook may have replaced our id, and then no read by that id would find the record. */
  async #noteLookalike(step: OutgoingMutation): Promise<void> {
    const lookalikes = this.#lookalikesOf(step);
    const [newest] = await lookalikes.find([step.recordId, ...(this.#options.knownLookalikes ?? [])]);
    if (newest && !(await lookalikes.predates(newest, this.#startedAt))) this.lookalike = newest.id;
  }

  #lookalikesOf(step: OutgoingMutation): Lookalikes {
    const { sendOptions, stretch } = this.#options;
    return new Lookalikes(this.#session, step, { signal: sendOptions.signal, stretch });
  }

  async #request(withoutIds: boolean): Promise<Outcome> {
    const { remote, schema } = this.#session;
    const { sendOptions, timeout, stretch, lease, entry } = this.#options;
    const { path, options, expects } = toRequest(this.#payload, withoutIds);
    // WebKit would send a file that has gone from the disk as an empty one.
    const files = (toParts(options.body) ?? []).flatMap(([, part]) => (typeof part === 'string' ? [] : part));
    for (const file of files)
      if (!(await isReadable(file))) return { kind: 'not-applied', error: unreadable(file) };
    const headers = { ...sendOptions.headers, ...options.headers };
    const query = options.query ?? sendOptions.query;
    const { token } = remote;
    let wasSent = false;
    const onSent = (): void => void (wasSent = true);
    const onResponse = ({ status, body }: HttpResponse): void =>
      void (this.gotOddReply = status < 300 && expects === 'record' && body !== undefined && !isRecord(body));
    const send = (onUpload?: RequestOptions['onUpload']): Promise<unknown> =>
      remote.request(
        path,
        { ...sendOptions, ...options, headers, query },
        { expects, lease, onSent, onResponse, onUpload, timeout, stretch },
      );
    const ending = await (entry && files.length ? showingProgress(this.#session, entry, send) : send()).then(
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
      const collection = this.#session.schema.resolve(step.service);
      const { viewRule, ruleReadsId } = collection;
      if (!ruleReadsId) await this.#noteLookalike(step);
      if (this.lookalike) return outcome;
      // A record that we may not view still shows itself, by clashing with its own id.
      if (!ruleReadsId && !isPublic(collection)) {
        outcome = await this.#request(false);
        trouble = idTrouble(outcome, this.#payload);
        if (!trouble) return outcome.kind === 'applied' ? outcome : { ...outcome, kind: 'unknown' };
        // Where no user may view a record, nothing can rule out that a hook replaced the id before another threw.
        const isGeneric = refusedStep(first.error, false)?.message.startsWith('Failed to create');
        if (trouble.code === 'unsaid' && viewRule === null && isGeneric) return outcome;
      }
    }
    if (trouble?.code === 'taken') {
      const repeat = await this.#recognise(trouble.step);
      if (repeat)
        return outcome === first ? { ...repeat, wasRepeat: true } : { ...repeat, error: first.error };
    }
    return this.#sendWithoutIds();
  }

  async #sendWithoutIds(): Promise<Outcome> {
    const { steps, isBatch } = this.#payload;
    const lookalikes = isBatch ? undefined : this.#lookalikesOf(steps[0] as OutgoingMutation);
    // A record like ours that is there afterwards, and was not before, is ours.
    const before = (await lookalikes?.find([]))?.map(({ id }) => id) ?? [];
    await this.#options.beforeLeavingIdsOut?.();
    const outcome = await this.#request(true);
    if (outcome.kind !== 'unknown' || !lookalikes || !refusedStep(outcome.error, false)) return outcome;
    const [record] = await lookalikes.find(before);
    return record
      ? { kind: 'applied', records: [record], error: outcome.error }
      : { ...outcome, kind: 'not-applied' };
  }

  /** The browser sent it twice, or an earlier try arrived. Nothing if the id that clashed is another record's. */
  async #recognise(clashed: OutgoingMutation): Promise<Applied | undefined> {
    const records = await this.#fetchRecords();
    const isRandom = !hasShortIds(this.#session.schema.resolve(clashed.service));
    const isOurs = isRandom || this.#isOurs(clashed, records[this.#payload.steps.indexOf(clashed)]);
    return isOurs ? { kind: 'applied', records } : undefined;
  }

  #isOurs(step: OutgoingMutation, record: RecordData | undefined): boolean {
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
}
