import type { HttpRequest, HttpResponse, HttpResult } from '../protocol/http.js';
import { aborted } from '../support/errors.js';
import { copyPlain } from '../support/values.js';
import type { Patience, Reply } from './exchange.js';
import type { SessionHttp } from './session-http.js';

/** The parts of a request that are not data. */
export interface RequestControls {
  signal: AbortSignal | undefined;
  isWorthWaiting?: Patience['isWorthWaiting'];
  download?: Patience['download'];
  leaseUntil?: (() => Promise<number>) | undefined;
}

function describe({ response: { status, headers }, body }: Reply): HttpResponse {
  const length = headers?.get('Content-Encoding') ? null : headers?.get('Content-Length');
  return { status, etag: headers?.get('ETag') ?? null, size: length ? Number(length) : undefined, body };
}

/** Sends a request for the engine, and tells as data all that became of it. Never rejects. */
export async function sendForEngine(
  http: SessionHttp,
  { token, path, options, leaseUntil = Infinity, ...how }: HttpRequest,
  { signal, leaseUntil: renewedUntil, ...controls }: RequestControls,
): Promise<HttpResult> {
  const seen: Omit<HttpResult, 'result' | 'error'> = { wasSent: false };
  const leave = (until = 0): void => {
    if (until <= Date.now()) throw aborted();
    seen.wasSent = true;
  };
  // A slow `beforeSend` may have outlasted the lease as it was, and not as it is.
  const inspect = (): void | Promise<void> =>
    leaseUntil <= Date.now() && renewedUntil ? renewedUntil().then(leave) : leave(Infinity);
  const onReply = (reply: Reply): void => {
    const isHooked = !how.internal && Boolean(http.network.client.afterSend);
    seen.isBodyResult = !isHooked && reply.body !== undefined;
    // `afterSend` may change the body in place.
    seen.response = describe({ ...reply, body: isHooked ? copyPlain(reply.body) : undefined });
  };
  try {
    const result = await http.request(
      path,
      { ...options, signal },
      { ...how, ...controls, inspect, onReply },
      token,
    );
    return { ...seen, result };
  } catch (error) {
    return { ...seen, error };
  }
}
