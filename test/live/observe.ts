import { expect } from 'vitest';
import { eventually, titles } from '../support/world.js';

/** Subscribes, and keeps all that arrives. */
export function observe(live) {
  const seen = {
    values: [],
    errors: [],
    stop: undefined,
    get last() {
      return seen.values.at(-1);
    },
    becomes: (expected, view = (value) => value) =>
      eventually(() => expect(seen.values.length ? view(seen.last) : 'no value yet').toEqual(expected)),
    shows: (expected) => seen.becomes(expected, titles),
  };
  seen.stop = live.subscribe(
    (value) => seen.values.push(value),
    (error) => seen.errors.push(error),
  );
  return seen;
}

export const isStream = ({ method, url }) => method === 'GET' && url === '/api/realtime';
export const isSubmit = ({ method, url }) => method === 'POST' && url === '/api/realtime';
export const isList = ({ method, url }) => method === 'GET' && /\/records(\?|$)/.test(url);

/** Resolves once the server has taken a subscription and the fetch that follows it has been answered. */
export function listening({ net }) {
  return eventually(() => {
    const subscribed = net.requests.findLastIndex(isSubmit);
    expect(subscribed).toBeGreaterThan(-1);
    expect(net.requests.slice(subscribed).some(({ url, bytes }) => url.includes('/records') && bytes)).toBe(
      true,
    );
  });
}
