import { Schema, parseSchema } from '../collections/index.js';
import { memoizeLast } from '../support/values.js';

/** A server makes a client for each request from one export, and parsing that costs as much as the request. */
const parseShared = memoizeLast(parseSchema);

/** Each side reads the `schema` option for itself. Throws for a bad export. */
export function readSchemaOption(given: unknown, hasStorage: boolean): Schema {
  if (given === undefined || given === null) return Schema.empty;
  return hasStorage ? parseSchema(given) : parseShared(given);
}
