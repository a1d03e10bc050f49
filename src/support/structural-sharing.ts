import { isPlain } from './values.js';

const idOf = (value: unknown): unknown => (isPlain(value) ? value.id : undefined);

function shareList(previous: unknown[], next: unknown[]): unknown[] {
  const byId = new Map(previous.map((item) => [idOf(item), item]));
  byId.delete(undefined);
  const shared = next.map((item, index) => {
    const inPlace = idOf(previous[index]) === idOf(item);
    return shareStructure(inPlace ? previous[index] : byId.get(idOf(item)), item);
  });
  return shared.length === previous.length && shared.every((item, index) => item === previous[index])
    ? previous
    : shared;
}

/** `next`, made of the objects of `previous` wherever they are equal. `previous` itself if all are. */
export function shareStructure<T>(previous: unknown, next: T): T {
  if (previous === next) return next;
  if (Array.isArray(previous) && Array.isArray(next)) return shareList(previous, next) as T;
  if (previous instanceof Uint8Array && next instanceof Uint8Array) {
    return previous.length === next.length && previous.every((byte, at) => byte === next[at])
      ? (previous as T)
      : next;
  }
  if (previous instanceof Date && next instanceof Date) return +previous === +next ? (previous as T) : next;
  if (!isPlain(previous) || !isPlain(next)) return next;
  const entries = Object.entries(next).map(
    ([key, value]) => [key, shareStructure(previous[key], value)] as const,
  );
  const isSame =
    entries.length === Object.keys(previous).length &&
    entries.every(([key, value]) => key in previous && Object.is(previous[key], value));
  return (isSame ? previous : Object.fromEntries(entries)) as T;
}
