import type { GlobalSearchOptions } from '../protocol/search.js';
import { safely } from '../support/emitter.js';
import { responseError, rethrowAsResponseError } from '../support/errors.js';
import type { Dictionary } from '../support/values.js';
import type { Parts } from './parts.js';

/** Searches the cached and queued records, best match first. */
export async function search(
  { sessions, engine }: Parts,
  text: string,
  { onProgress, ...options }: GlobalSearchOptions,
): Promise<Dictionary[]> {
  const { id } = sessions.current;
  if (onProgress && typeof onProgress !== 'function')
    throw responseError(400, 'onProgress must be a function.');
  return engine.search(id, String(text ?? ''), options, safely(onProgress)).catch(rethrowAsResponseError);
}
