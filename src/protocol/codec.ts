import { ignore } from '../support/errors.js';
import { appendSlice, jsonSlices } from '../support/json-slices.js';
import { isPlain, tryParseJson } from '../support/values.js';
import { type ErrorData, fromErrorData, toErrorData } from './error-data.js';
import { type Failure, failureOf, markFailure } from './failure.js';

/** A list with more items than this crosses as JSON text, in slices that are each parsed in a task of their own. */
const LONG_LIST = 100;
/** Cloning runs out of stack long before JSON does, so what lies deeper crosses as text. */
const DEEPEST = 100;

type Path = (string | number)[];

/** What cloning would lose or refuse. `id` names an original that the sender keeps. */
type Special =
  | { type: 'error'; id: number | undefined; error: Encoded }
  | {
      type: 'opaque';
      id: number | undefined;
      json: string | undefined;
      isFunction: boolean;
      failure: Failure | undefined;
    }
  | { type: 'decorated'; id: number | undefined }
  | { type: 'original'; id: number }
  | { type: 'form'; entries: [string, FormDataEntryValue][] }
  | { type: 'json'; json: string }
  | { type: 'slices'; id: number };

/** A value that can be cloned. Its specials are listed apart, so the receiver need not walk through the rest. */
export interface Encoded {
  data: unknown;
  specials: [Path, Special][];
}

/** A part of a long list, as the JSON text of an array. */
export interface Slice {
  list: number;
  json: string;
}

/** What a codec needs of its port. */
export interface CodecLink {
  /** The page keeps what cannot be cloned, such as a call's `fetch` or a hook's error, to get the very same back. */
  keepsOriginals: boolean;
  sendSlice(slice: Slice): void;
  /** Tells the other side that it may forget an original. */
  release(id: number): void;
}

/** Stands for an instance of one of the app's classes, and holds what its JSON does. */
class StandIn {
  constructor(value: unknown) {
    Object.assign(this, isPlain(value) ? value : { toJSON: () => value });
  }
}

/** It has more to it than a copy would: hidden properties, or a class of its own. */
function isDecorated(value: object): boolean {
  if (value instanceof Date) return Object.getPrototypeOf(value) !== Date.prototype;
  return isPlain(value) && Reflect.ownKeys(value).length > Object.keys(value).length;
}

function isJson(value: unknown, depth: number, hasOriginal: (value: object) => boolean): boolean {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return true;
  if (typeof value === 'number') return Number.isFinite(value);
  if (depth > DEEPEST || !(Array.isArray(value) || isPlain(value))) return false;
  if (hasOriginal(value)) return false;
  if (Array.isArray(value)) return value.every((item) => isJson(item, depth + 1, hasOriginal));
  for (const key in value) if (!isJson(value[key], depth + 1, hasOriginal)) return false;
  return true;
}

const isCloneable = (value: object): boolean =>
  value instanceof Blob ||
  value instanceof Date ||
  value instanceof ArrayBuffer ||
  ArrayBuffer.isView(value) ||
  // By its tag, since a plain-HTTP page has no such class.
  Object.prototype.toString.call(value) === '[object CryptoKey]';

function tryStringify(value: unknown): string | undefined {
  try {
    return JSON.stringify(value);
  } catch {
    return undefined;
  }
}

/** Turns the values of one side of a port into what can be cloned, and back. */
export class Codec {
  readonly #link: CodecLink;
  /** `count` is how often it has crossed and not been released. */
  readonly #originals = new Map<number, { value: object; count: number }>();
  readonly #idsOfOriginals = new WeakMap<object, number>();
  readonly #idsOfStandIns = new WeakMap<object, number>();
  /** One stand-in for each function, so that two calls with the same `fetch` compare equal. */
  readonly #functions = new Map<number, WeakRef<object>>();
  readonly #collected = new FinalizationRegistry<number>((id) => {
    if (!this.#functions.get(id)?.deref()) this.#functions.delete(id);
    this.#link.release(id);
  });
  readonly #lists = new Map<number, unknown[]>();
  readonly #hasOriginal = (value: object): boolean =>
    this.#link.keepsOriginals ? isDecorated(value) : this.#idsOfStandIns.has(value);
  #lastId = 0;

  constructor(link: CodecLink) {
    this.#link = link;
  }

  /** Objects and arrays are copied: the caller may change them afterwards, and a framework's proxy cannot be cloned. */
  encode(root: unknown, ancestors: object[] = []): Encoded {
    const specials: Encoded['specials'] = [];
    const path: Path = ['data'];
    const copyAt = (key: string | number, value: unknown): unknown => {
      path.push(key);
      const copied = copy(value);
      path.pop();
      return copied;
    };
    const copy = (value: unknown): unknown => {
      if (Object(value) !== value) return typeof value === 'symbol' ? undefined : value;
      const object = value as object;
      const special = this.#toSpecial(object, ancestors);
      if (special) return void specials.push([[...path], special]);
      if (this.#link.keepsOriginals && isDecorated(object))
        specials.push([[...path], { type: 'decorated', id: this.#keep(object) }]);
      if (isCloneable(object)) return object;
      ancestors.push(object);
      const copied = Array.isArray(object)
        ? Array.from(object, (item, index) => copyAt(index, item))
        : Object.fromEntries(Object.entries(object).map(([key, item]) => [key, copyAt(key, item)]));
      ancestors.pop();
      return copied;
    };
    return { data: copy(root), specials };
  }

  /** An app may throw anything, and must catch the very same. */
  encodeThrown(thrown: unknown): Encoded {
    if (!this.#link.keepsOriginals || !isPlain(thrown)) return this.encode(thrown);
    return { data: undefined, specials: [[['data'], this.#opaque(thrown, tryStringify(thrown))]] };
  }

  decode(encoded: Encoded): unknown {
    type Holder = Record<string | number, unknown>;
    for (const [path, special] of encoded.specials) {
      const holder = path
        .slice(0, -1)
        .reduce((outer, key) => outer[key] as Holder, encoded as unknown as Holder);
      const key = path.at(-1) as string;
      holder[key] = this.#fromSpecial(special, holder[key]);
    }
    return encoded.data;
  }

  /** Slices arrive before the value that their list is in. */
  takeSlice({ list, json }: Slice): void {
    this.#lists.set(list, appendSlice(this.#lists.get(list) ?? [], json));
  }

  release(id: number): void {
    const original = this.#originals.get(id);
    if (original && !--original.count) this.#originals.delete(id);
  }

  #toSpecial(value: object, ancestors: object[]): Special | undefined {
    const id = this.#idsOfStandIns.get(value);
    if (id !== undefined) return { type: 'original', id };
    if (isCloneable(value)) return undefined;
    if (value instanceof FormData) return { type: 'form', entries: [...value] };
    const isCyclic = ancestors.includes(value);
    if (value instanceof Error && !isCyclic) {
      const error = this.encode(toErrorData(value), [...ancestors, value]);
      return { type: 'error', id: this.#keep(value), error };
    }
    const isData = Array.isArray(value) || isPlain(value) || !Object.getPrototypeOf(value);
    if (isCyclic || !isData || failureOf(value))
      return this.#opaque(value, isCyclic ? undefined : tryStringify(value));
    if (ancestors.length > DEEPEST) return { type: 'json', json: JSON.stringify(value) };
    if (Array.isArray(value) && value.length > LONG_LIST && isJson(value, 0, this.#hasOriginal))
      return { type: 'slices', id: this.#sendSlices(value) };
    return undefined;
  }

  #opaque(value: object, json: string | undefined): Special {
    const isFunction = typeof value === 'function';
    return { type: 'opaque', id: this.#keep(value), json, isFunction, failure: failureOf(value) };
  }

  #fromSpecial(special: Special, copy: unknown): unknown {
    switch (special.type) {
      case 'original':
        return this.#originals.get(special.id)?.value;
      case 'error':
        return this.#standFor(special.id, fromErrorData(this.decode(special.error) as ErrorData));
      case 'opaque': {
        const { id, json, isFunction, failure } = special;
        if (!isFunction || id === undefined) {
          const standIn = new StandIn(tryParseJson(json ?? ''));
          return this.#standFor(id, failure ? markFailure(standIn, failure) : standIn);
        }
        const standIn = this.#functions.get(id)?.deref() ?? ignore.bind(undefined);
        this.#functions.set(id, new WeakRef(standIn));
        return this.#standFor(id, standIn);
      }
      case 'decorated':
        return this.#standFor(special.id, copy as object);
      case 'form': {
        const form = new FormData();
        for (const [key, value] of special.entries) form.append(key, value);
        return form;
      }
      case 'json':
        return JSON.parse(special.json);
      case 'slices': {
        const items = this.#lists.get(special.id);
        this.#lists.delete(special.id);
        return items;
      }
    }
  }

  #keep(value: object): number | undefined {
    if (!this.#link.keepsOriginals) return undefined;
    const id = this.#idsOfOriginals.get(value) ?? ++this.#lastId;
    this.#idsOfOriginals.set(value, id);
    this.#originals.set(id, { value, count: (this.#originals.get(id)?.count ?? 0) + 1 });
    return id;
  }

  #standFor(id: number | undefined, standIn: object): object {
    if (id === undefined) return standIn;
    this.#idsOfStandIns.set(standIn, id);
    this.#collected.register(standIn, id);
    return standIn;
  }

  #sendSlices(items: readonly unknown[]): number {
    const list = ++this.#lastId;
    for (const json of jsonSlices(items, 10, JSON.stringify)) this.#link.sendSlice({ list, json });
    return list;
  }
}
