import { checksum } from '../../collections/index.js';
import type { HeaderMap } from '../../protocol/headers.js';
import { withoutTokens } from '../../support/secrets.js';

/** Headers about the transport, or that name one request, and so select no data. */
const INCIDENTAL =
  /^(authorization|accept(-encoding)?|content-type|cache-control|pragma|if-.*|user-agent|x-requested-with|baggage|b3|x-b3-.*|x-datadog-.*|newrelic|traceparent|tracestate|.*[-_]trace(-id)?|(x-)?(request|correlation|trace)-id|(x-)?[cx]srf-?token|idempotency-key)$/;

/** The headers that may change a reply, with their names in lower case and in order. */
export function keyedHeaders(headers: HeaderMap | undefined): [name: string, value: string][] {
  return Object.entries(headers ?? {})
    .map(([name, value]): [string, string] => [name.toLowerCase(), String(value)])
    .filter(([name]) => !INCIDENTAL.test(name))
    .sort(([a], [b]) => (a < b ? -1 : 1));
}

/** Stands for those headers in a stored key, if there are any. A checksum, since one may be an API key. */
export function headersKey(headers: HeaderMap | undefined, token = ''): string | undefined {
  const keyed = keyedHeaders(headers);
  return keyed.length ? checksum(withoutTokens(JSON.stringify(keyed), token)).toString(36) : undefined;
}
