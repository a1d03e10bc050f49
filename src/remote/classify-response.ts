import { isObject } from '../support/values.js';
import type { Reply } from './exchange.js';

/** What a successful reply from PocketBase looks like. */
export type Expected = 'record' | 'list' | 'batch' | 'nothing' | 'health' | 'session' | 'file' | 'anything';

const hasShape: Partial<Record<Expected, (body: unknown) => boolean>> = {
  record: (body) => isObject(body) && typeof body.id === 'string',
  list: (body) => isObject(body) && Array.isArray(body.items),
  batch: Array.isArray,
  session: (body) => isObject(body) && typeof body.token === 'string',
  health: (body) => isObject(body) && (body.code === 200 || body.status === 200) && 'data' in body,
};

/** Whether a reply is the server's. JSON of another shape is `unsure`: a server hook may have written it. */
export function classifyResponse(
  { response, body }: Reply,
  expected: Expected,
): 'own' | 'foreign' | 'unsure' {
  const { status } = response;
  const isPage = /html/.test(response.headers?.get('Content-Type') ?? '');
  // A proxy's "too large" or "too many" means what the server's would.
  if (status === 204 || status === 304 || status === 413 || status === 429) return 'own';
  if (body instanceof Blob) return isPage ? 'unsure' : 'own';
  if (body === undefined) return expected === 'anything' && !isPage && status <= 500 ? 'own' : 'foreign';
  if (status >= 400 || expected === 'anything' || hasShape[expected]?.(body)) return 'own';
  return expected === 'health' ? 'foreign' : 'unsure';
}
