import { type RecordData, type Schema, fieldOf, isRecord } from '../../../collections/index.js';
import { type StepError, failureOf, stepErrorOf } from '../../../protocol/failure.js';
import { type Dictionary, isObject } from '../../../support/values.js';
import { fieldsOf } from '../../local/index.js';
import type { Payload } from './push-request.js';

/** The server has the write. */
export interface Applied {
  kind: 'applied';
  /** Each step's record, where the server showed it. */
  records: (RecordData | undefined)[];
  /** What the SDK would have returned. Absent if we learned in another way that the write arrived. */
  reply?: unknown;
  /** What the SDK would have thrown all the same, because a hook failed afterwards. */
  error?: unknown;
  /** It was an earlier try that arrived, and this one met its id. */
  wasRepeat?: boolean;
}

/** What became of an attempt. After `unknown`, the record is looked up before anything is sent again. */
export type Outcome = Applied | { kind: 'not-applied' | 'unknown'; error: unknown };

/** How a request ended. `wasSent` is false if it failed before it was handed to `fetch`. */
export type Ending = { reply: unknown } | { error: unknown; wasSent: boolean };

/** The step that PocketBase itself refused, with its status and the error of each field. */
export function refusedStep(error: unknown, isBatch: boolean): StepError | undefined {
  const failure = failureOf(error);
  if (failure?.kind !== 'refused' || !failure.hasServerShape) return undefined;
  return isBatch ? stepErrorOf(failure.body) : { ...(failure.body as StepError), index: 0 };
}

function applied({ steps, isBatch }: Payload, reply: unknown): Applied {
  const bodies =
    isBatch && Array.isArray(reply) ? reply.map((result: Dictionary | null) => result?.body) : [reply];
  const records = steps
    .map((_step, index) => bodies[index])
    .map((body) => (isRecord(body) ? body : undefined));
  return { kind: 'applied', reply, records };
}

/** Validation comes before the commit. But a hook that saves another record after it fails with that one's fields. */
function failsValidation(schema: Schema, { steps: [step] }: Payload, { status, data }: StepError): boolean {
  if (!step || status !== 400) return false;
  const isOwn = (field: string): boolean =>
    fieldsOf(step.patch).includes(field) || fieldOf(schema.resolve(step.service), field) !== undefined;
  const fields = Object.keys(data).filter((field) => isObject(data[field]));
  return fields.length > 0 && fields.every(isOwn);
}

/** The one judge of what a request did. Only proof makes it `applied` or `not-applied`. */
export function judgeOutcome(schema: Schema, payload: Payload, ending: Ending): Outcome {
  if ('reply' in ending) return applied(payload, ending.reply);
  const { error, wasSent } = ending;
  const failure = failureOf(error);
  // The reply was a success, and the app's `afterSend` threw.
  if (failure?.kind === 'hook' && failure.status) return { ...applied(payload, failure.body), error };
  if (!wasSent || failure?.kind === 'busy' || failure?.status === 413) return { kind: 'not-applied', error };

  // A hook that runs after the commit can throw any status, so most refusals prove nothing. A batch that blames one
  // of its steps has been rolled back.
  const refused = refusedStep(error, payload.isBatch);
  const isProof = refused && (payload.isBatch || failsValidation(schema, payload, refused));
  return { kind: isProof ? 'not-applied' : 'unknown', error };
}
