import { type Failure, kindOfStatus, stepErrorOf } from '../protocol/failure.js';
import type { Expected } from '../protocol/http.js';
import { isObject } from '../support/values.js';
import type { Reply } from './exchange.js';

const hasShape: Partial<Record<Expected, (body: unknown) => boolean>> = {
  record: (body) => isObject(body) && typeof body.id === 'string',
  list: (body) => isObject(body) && Array.isArray(body.items),
  batch: Array.isArray,
  session: (body) => isObject(body) && typeof body.token === 'string',
  health: (body) => isObject(body) && (body.code === 200 || body.status === 200) && 'data' in body,
};

/** A gateway's JSON often has a `status` and a `message` too, but not these three together. */
function isPocketBaseError({ response, body }: Reply): boolean {
  if (!isObject(body)) return false;
  return body.status === response.status && typeof body.message === 'string' && isObject(body.data);
}

/**
 * Who wrote a reply. `unsure` is a shape that a server hook and a gateway may both give, such as an empty 200. It
 * is the server's if the server answers a probe.
 */
export function classifyResponse(
  reply: Reply,
  expected: Expected,
  method = 'GET',
): 'own' | 'foreign' | 'unsure' {
  const { response, body } = reply;
  const { status } = response;
  const isPage = /html/.test(response.headers?.get('Content-Type') ?? '');
  const isRead = method === 'GET' || method === 'HEAD';
  // A proxy's "too large" or "too many" means what the server's would.
  if (status === 304 || status === 413 || status === 429 || isPocketBaseError(reply)) return 'own';
  if (body instanceof Blob) return isPage ? 'unsure' : 'own';
  if (status < 400 && hasShape[expected]?.(body)) return 'own';
  if (expected === 'health' || (isPage && body === undefined)) return 'foreign';

  if (expected === 'anything') {
    if (status < 400) return 'own';
    return body === undefined && status > 500 ? 'foreign' : 'unsure';
  }
  if (status === 204 && expected === 'nothing') return 'own';
  if (status < 400) {
    if (isRead) return body === undefined ? 'foreign' : 'unsure';
    // A 301 turns a POST into a GET. And text may be anyone's: a record can show whether it was written, but a
    // hook's soft delete cannot.
    return (response.redirected && method === 'POST') || (reply.isText && method !== 'DELETE')
      ? 'foreign'
      : 'unsure';
  }
  // A read that a gateway answered in the last moment of an outage still has the cache to fall back on.
  const isTypicalOfGateways = status >= 500 || (isRead && (status === 401 || status === 404));
  return body === undefined || isTypicalOfGateways ? 'foreign' : 'unsure';
}

/** What one of the server's replies means, should the call fail. */
export function failureOfReply(reply: Reply, expected: Expected): Failure {
  const { response, body } = reply;
  const isRateLimited = expected === 'batch' && stepErrorOf(body)?.status === 429;
  const kind = isRateLimited ? 'busy' : kindOfStatus(response.status);
  return { kind, status: response.status, body, hasServerShape: isPocketBaseError(reply) };
}
