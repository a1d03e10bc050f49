export { AUTO_INDEX_PREFIX, type AutoIndex } from './compiler/auto-index.js';
export { belongsTo, column } from './compiler/columns.js';
export { compileQuery, type CompiledQuery } from './compiler/compile-query.js';
export { indexStatements } from './compiler/indexes.js';
export type { SelectOptions } from './compiler/select.js';
export type { QueryContext } from './context.js';
export {
  type FieldRead,
  type Term,
  fieldsAfterStep,
  firstFieldOf,
  readsOfSort,
  termsOf,
} from './footprint.js';
export { type Selection, expandPaths, selectionAt, selectionOf } from './parser/parse-selection.js';
export { type GuessedStep, type RelationStep, findStep, splitBackRelation } from './relations.js';
export { expandRecords } from './results/expand-records.js';
export { readPaging } from './results/paging.js';
export { parseExpand, type ExpandNode } from './results/parse-expand.js';
export { keepsIntact, pick, pickFields } from './results/pick-fields.js';
export type { Sql } from './sql.js';
