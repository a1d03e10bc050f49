import { filterKeys } from '../support/values.js';

export type HeaderMap = Record<string, string>;

export function headerOf(headers: HeaderMap | undefined, name: string): string | undefined {
  return Object.entries(headers ?? {}).find(([key]) => key.toLowerCase() === name.toLowerCase())?.[1];
}

export function withoutHeader(headers: HeaderMap | undefined, name: string): HeaderMap {
  return filterKeys(headers ?? {}, (key) => key.toLowerCase() !== name.toLowerCase());
}
