import type { Dictionary } from '../support/values.js';

/** A copy of a query without its undefined values, which older SDKs send as the word "undefined". */
export function definedParameters(query: Dictionary | undefined): Dictionary {
  return Object.fromEntries(Object.entries(query ?? {}).filter(([, value]) => value !== undefined));
}
