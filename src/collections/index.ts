export {
  RESERVED,
  creationField,
  fieldOf,
  holdsText,
  isListType,
  isPublic,
  isRecord,
  isWritable,
  looseField,
  movesOnUpdate,
  stampField,
} from './fields.js';
export { checksum } from './schema/checksum.js';
export { parseSchema } from './schema/parse-schema.js';
export { type ExportedCollection, readExport } from './schema/read-export.js';
export { Schema } from './schema/schema.js';
export type { Collection, Field, Index, Patch, RecordData, Upload } from './types.js';
export { notUnique, type FieldError } from './validation/field-error.js';
export { validate, type Lookups, type Write } from './validation/validate.js';
export { coerce, toList, toPatchValue } from './values/coerce.js';
export { formatDate, normalizeDate } from './values/dates.js';
export { toBool, toText } from './values/scalars.js';
export { applyCreate, applyUpdate } from './writes/apply.js';
export { sameUpload } from './writes/file-names.js';
export { JSON_PAYLOAD, holdsFile, readUrlEncoded, toParts } from './writes/form-parts.js';
export { generateValues, hasShortIds, newId } from './writes/generate.js';
export { carriesPassword, parseKey, type Modifier } from './writes/keys.js';
export { mergePatches } from './writes/merge-patches.js';
export { readBody } from './writes/read-body.js';
export { writeBody } from './writes/write-body.js';
