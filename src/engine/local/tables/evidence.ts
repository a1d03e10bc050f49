import {
  type Collection,
  type Patch,
  type RecordData,
  applyCreate,
  applyUpdate,
  fieldOf,
  hasShortIds,
  isWritable,
  parseKey,
  sameUpload,
  toPatchValue,
} from '../../../collections/index.js';
import { sameValue, stringsOf } from '../../../support/values.js';
import type { Mutation } from './outbox.js';

/** What it takes to recognise a write in the server's record. */
type Sent = Pick<Mutation, 'action' | 'patch' | 'editedAt' | 'ownId' | 'base' | 'sentOn' | 'unchanged'> & {
  uploads: readonly { field: string; name: string }[];
};

/** The fields that a patch names, without their modifiers. */
export function fieldsOf(patch: Patch): string[] {
  return [...new Set(Object.keys(patch).map((key) => parseKey(key).field))];
}

/** The number fields whose result depends on their old value, so that sending twice counts twice. */
export function incrementedFields(collection: Collection, patch: Patch): string[] {
  return fieldsOf(patch).filter((field) => {
    if (Object.hasOwn(patch, field)) return false;
    // Whatever the schema says, the server may take it for a number.
    if (fieldOf(collection, field)?.type === 'number') return true;
    return [patch[`${field}+`], patch[`${field}-`]].some((value) => Boolean(Number(value)));
  });
}

/** Whether sending a write twice does harm, so that the record must be read before it is sent. */
export function isUnrepeatable(collection: Collection, { action, patch, uploads }: Sent): boolean {
  if (action !== 'update' && action !== 'upsert') return false;
  return uploads.length > 0 || incrementedFields(collection, patch).length > 0;
}

/** The server's name for each upload of a write, where the record shows one. `given` are other steps' names. */
export function uploadedNames(
  { uploads, patch, sentOn, base }: Sent,
  server: RecordData,
  given: readonly string[] = [],
): Map<string, string> {
  const names = new Map<string, string>();
  // Uploads of one original name can be told apart only by their places in the field.
  const place = ({ field, name }: Sent['uploads'][number]): number =>
    [`+${field}`, field, `${field}+`].flatMap((key) => stringsOf(patch[key])).indexOf(name);
  for (const { field, name } of [...uploads].sort((a, b) => place(a) - place(b))) {
    const taken = [
      ...stringsOf((sentOn ?? base)?.[field]),
      ...stringsOf(patch[field]),
      ...given,
      ...names.values(),
    ];
    const found = stringsOf(server[field]).find((held) => !taken.includes(held) && sameUpload(name, held));
    if (found) names.set(name, found);
  }
  return names;
}

/** What the server's record says about a write whose reply was lost. */
export function evidenceIn(
  collection: Collection,
  write: Sent,
  server: RecordData | null,
): 'applied' | 'not-applied' | 'uncertain' {
  const { action, patch, sentOn, uploads, editedAt, unchanged } = write;
  if (action === 'delete') return server ? 'not-applied' : 'applied';
  if (action !== 'update' && !server) return 'not-applied';
  if (action !== 'update' && write.ownId && !hasShortIds(collection)) return 'applied';
  if (!server) return isUnrepeatable(collection, write) ? 'uncertain' : 'not-applied';

  const isCreate = action === 'create' || (action === 'upsert' && !sentOn);
  const expected = isCreate
    ? applyCreate(collection, patch, editedAt)
    : applyUpdate(collection, sentOn ?? server, patch, editedAt);
  const holds = (version: RecordData | undefined, field: string): boolean =>
    sameValue(server[field], version?.[field]);
  // A whole form also holds stamps, and values that someone else may have changed since.
  const compared = fieldsOf(patch).filter(
    (field) =>
      isWritable(collection, field) &&
      !unchanged?.includes(field) &&
      !uploads.some((upload) => upload.field === field),
  );
  // Someone else may have made the same increment, which shows where the rest of the write is missing.
  const lacksRest = compared.some(
    (field) => field in server && holds(sentOn, field) && !holds(expected, field),
  );
  const seemsApplied = lacksRest ? 'uncertain' : 'applied';
  const hasUploads = uploadedNames(write, server).size > 0;
  if (!isCreate && hasUploads) return seemsApplied;

  const counters = incrementedFields(collection, patch).filter(
    (field) => !sameValue(expected[field], sentOn?.[field]),
  );
  if (counters.length && action !== 'create') {
    if (counters.every((field) => holds(expected, field))) return uploads.length ? 'uncertain' : seemsApplied;
    return counters.every((field) => holds(sentOn, field)) ? 'not-applied' : 'uncertain';
  }
  if (uploads.length && !hasUploads) return 'not-applied';
  // A field that no reply shows, such as a hidden one, is no evidence either way.
  const isShown = (field: string): boolean => isCreate || Object.hasOwn(server, field);
  return compared.every((field) => isShown(field) && holds(expected, field)) ? 'applied' : 'not-applied';
}

/** The rows for one record, in order. */
export type RecordSteps = [Mutation, ...Mutation[]];

/** Groups rows by their record. */
export function stepsByRecord(rows: readonly Mutation[]): RecordSteps[] {
  const byRecord = new Map<string, RecordSteps>();
  for (const step of rows) {
    const key = `${step.service}/${step.recordId}`;
    const steps = byRecord.get(key);
    if (steps) steps.push(step);
    else byRecord.set(key, [step]);
  }
  return [...byRecord.values()];
}

/** A batch's steps on one record, as the one write that has the same result. */
export function combineSteps(
  collection: Collection,
  steps: RecordSteps,
  server: RecordData | null,
): Mutation {
  const [first] = steps;
  const last = steps.at(-1) as Mutation;
  if (last.action === 'delete') return last;
  if (steps.length === 1) return first;
  const { recordId } = first;
  const sentOn = steps.find((step) => step.sentOn)?.sentOn;
  const deletion = steps.filter(({ action }) => action === 'delete').at(-1);
  if (deletion) {
    // Deleted and made again: only a record that is no longer as it was can be the new one.
    const again = steps
      .filter(({ seq }) => seq > deletion.seq)
      .map((step): Mutation => ({ ...step, sentOn: undefined }));
    return sentOn && !sameValue(sentOn, server)
      ? combineSteps(collection, again as RecordSteps, server)
      : deletion;
  }
  const creates = first.action !== 'update' && !sentOn;
  const before = creates
    ? applyCreate(collection, { id: recordId }, 0)
    : (sentOn ?? server ?? { id: recordId });
  const result = steps.reduce((record, { patch }) => applyUpdate(collection, record, patch, 0), before);
  const changes = steps
    .flatMap(({ patch }) => Object.keys(patch).map(parseKey))
    .map(({ field, modifier }) => {
      const after = result[field];
      const isSet = steps.some(({ patch }) => Object.hasOwn(patch, field));
      return modifier && !isSet && typeof after === 'number' && sentOn
        ? [`${field}+`, after - Number(sentOn[field])]
        : [field, toPatchValue(fieldOf(collection, field), after)];
    });
  return {
    ...first,
    sentOn,
    patch: Object.fromEntries(changes),
    uploads: steps.flatMap(({ uploads }) => uploads),
  };
}
