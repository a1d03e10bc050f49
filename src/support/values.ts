/** A plain object with values of unknown type. */
export type Dictionary = Record<string, unknown>;

export function isObject(value: unknown): value is Dictionary {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export const isPlain = (value: unknown): value is Dictionary =>
  isObject(value) && Object.getPrototypeOf(value) === Object.prototype;

/** A copy of the plain objects and arrays in a value. What `afterSend` has made into anything else is kept. */
export function copyPlain<T>(value: T): T {
  if (Array.isArray(value)) return value.map(copyPlain) as T;
  if (!isPlain(value)) return value;
  const copy: Dictionary = { ...value };
  for (const key in copy) if (typeof copy[key] === 'object') copy[key] = copyPlain(copy[key]);
  return copy as T;
}

/** Reads a key without consulting the prototype, since a field may be called `constructor`. */
export function getOwn(object: Record<string, unknown>, key: string): unknown {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}

/** The value of a JSON text, or `undefined` if it is not one. */
export function tryParseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

const encoder = new TextEncoder();

/** The server measures sizes in UTF-8. */
export function byteLength(text: string): number {
  return encoder.encode(text).length;
}

/** A query parameter as the server reads it: the SDK repeats one for each item of an array, and the first counts. */
export const textOf = (value: unknown): string => String((Array.isArray(value) ? value[0] : value) ?? '');

/** JSON in which the order of keys makes no difference. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value ?? null, (_key, inner: unknown) =>
    isObject(inner) ? Object.fromEntries(Object.entries(inner).sort(([a], [b]) => (a < b ? -1 : 1))) : inner,
  );
}

export function sameValue(a: unknown, b: unknown): boolean {
  return a === b || (typeof a === 'object' && typeof b === 'object' && canonicalJson(a) === canonicalJson(b));
}

/** The non-empty strings of a single or multiple value. */
export function stringsOf(value: unknown): string[] {
  const items: unknown[] = Array.isArray(value) ? value : [value];
  return items.filter((item): item is string => typeof item === 'string' && item !== '');
}

export function filterKeys<T>(source: Record<string, T>, keep: (key: string) => boolean): Record<string, T> {
  return Object.fromEntries(Object.entries(source).filter(([key]) => keep(key)));
}

export function omit<T>(source: Record<string, T>, keys: readonly string[]): Record<string, T> {
  return filterKeys(source, (key) => !keys.includes(key));
}

/** A copy without the keys whose value is `undefined`. */
export function omitUndefined(source: object | null | undefined): Dictionary {
  return Object.fromEntries(Object.entries(source ?? {}).filter(([, value]) => value !== undefined));
}

/** Rewrites every string value, at any depth. */
export function mapStrings<T>(value: T, change: (text: string) => string): T {
  if (typeof value === 'string') return change(value) as T;
  if (Array.isArray(value)) return value.map((item: unknown) => mapStrings(item, change)) as T;
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapStrings(item, change)])) as T;
}

/** Remembers a function's result for each key. */
export function memoize<K, V>(compute: (key: K) => V): (key: K) => V {
  const results = new Map<K, V>();
  return (key) => {
    if (!results.has(key)) results.set(key, compute(key));
    return results.get(key) as V;
  };
}

export function chunks<T>(items: readonly T[], size: number): T[][] {
  const result: T[][] = [];
  for (let start = 0; start < items.length; start += size) result.push(items.slice(start, start + size));
  return result;
}

/** `crypto.randomUUID` is missing on plain-HTTP pages. */
export function randomKey(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(12));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** Vue, Pinia and Alpine do not wrap a tagged object in a proxy, through which private fields cannot be read. */
export function keepFromProxies(service: object): void {
  Object.defineProperty(service, Symbol.toStringTag, { value: 'PocketBase' });
}

/** Remembers a function's last result. */
export function memoizeLast<K, V>(compute: (key: K) => V): (key: K) => V {
  let last: { key: K; result: V } | undefined;
  return (key) => (last && last.key === key ? last : (last = { key, result: compute(key) })).result;
}
