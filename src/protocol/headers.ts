import { filterKeys } from '../support/values.js';

/** The values of HTTP headers, by their names. */
export type HeaderMap = Record<string, string>;

export function headerOf(headers: HeaderMap | undefined, name: string): string | undefined {
  return Object.entries(headers ?? {}).find(([key]) => key.toLowerCase() === name.toLowerCase())?.[1];
}

/** `headers` with those of `over` in place of their namesakes in any case. */
export const withHeaders = (headers: HeaderMap | undefined, over: HeaderMap): HeaderMap => ({
  ...Object.keys(over).reduce(withoutHeader, headers),
  ...over,
});

export function withoutHeader(headers: HeaderMap | undefined, name: string): HeaderMap {
  return filterKeys(headers ?? {}, (key) => key.toLowerCase() !== name.toLowerCase());
}
