import type { Collection, Field, Schema } from '../collections/index.js';
import type { GuessedStep } from './relations.js';

export interface QueryContext {
  schema: Schema;
  collection: Collection;
  /** The time that date macros stand for. */
  now: number;
  /** A superuser may use hidden fields and locked collections. */
  superuser: boolean;
  /**
   * Whether the cache holds every record of a collection that the user may list. A record missing from such
   * a collection is one that its list rule hides, and the server drops the rows that reach it in a filter or
   * sort. Without this, a missing record reads as an empty relation.
   */
  isMirrored?: (collection: Collection) => boolean;
  /** Whether a collection's backend numbers its records, so that their ids sort and compare as numbers. */
  hasNumericIds?: (collection: Collection) => boolean;
  /** Whether the server may expand a key that the schema does not explain. */
  mayExpand?: (collection: Collection, key: string) => boolean;
  /** What the server's records show of a field that the schema lacks. */
  guessField?: (collection: Collection, name: string) => Field | undefined;
  /** Where they suggest that a name leads, if the schema cannot follow it or has it wrong. */
  guessStep?: (collection: Collection, name: string) => GuessedStep | undefined;
}
