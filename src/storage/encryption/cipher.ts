import { fromBase64, toBase64 } from './base64.js';

/** The first byte of every encrypted value. The kind, the nonce, the ciphertext and its tag follow. */
export const VERSION = 1;
const NONCE_START = 2;
const HEADER_SIZE = NONCE_START + 12;
const TAG_SIZE = 16;
const NEWLINE = 10;
/** Chromium reads bytes of this size much faster from a `Blob`, which makes up for most of the time to decrypt them. */
const LARGE = 64 * 1024;

const KINDS = { text: 0, bytes: 1, blob: 2, json: 3 };

/** What a value that fails to decrypt reads as. It is present, and of no kind that any reader expects. */
export const DAMAGED: unknown = Object.freeze({ isDamaged: true });

type Bytes = Uint8Array<ArrayBuffer>;

const toUtf8 = (text: string): Bytes => new TextEncoder().encode(text);
const fromUtf8 = (bytes: Bytes): string => new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytes);

async function serialize(value: unknown): Promise<[kind: number, content: BufferSource]> {
  if (typeof value === 'string') return [KINDS.text, toUtf8(value)];
  if (value instanceof Uint8Array) return [KINDS.bytes, value as Bytes];
  if (!(value instanceof Blob)) return [KINDS.json, toUtf8(JSON.stringify(value))];
  // A blob's type cannot hold a newline.
  const type = toUtf8(`${value.type}\n`);
  const content = new Uint8Array(type.length + value.size);
  content.set(type);
  content.set(new Uint8Array(await value.arrayBuffer()), type.length);
  return [KINDS.blob, content];
}

function deserialize(kind: number | undefined, content: Bytes): unknown {
  if (kind === KINDS.text) return fromUtf8(content);
  if (kind === KINDS.bytes) return content;
  if (kind === KINDS.json) return JSON.parse(fromUtf8(content));
  const end = content.indexOf(NEWLINE);
  return new Blob([content.subarray(end + 1)], { type: fromUtf8(content.subarray(0, end)) });
}

async function bytesOf(stored: unknown): Promise<Bytes | undefined> {
  if (typeof stored === 'string') return fromBase64(stored);
  if (!(stored instanceof Blob)) return stored instanceof Uint8Array ? (stored as Bytes) : undefined;
  try {
    return new Uint8Array(await stored.arrayBuffer());
  } catch (error) {
    // The file behind it is lost.
    if (['NotReadableError', 'NotFoundError'].includes((error as Error | null)?.name ?? '')) return undefined;
    throw error;
  }
}

/** AES-GCM over stored values. Each is bound to its key in the storage, and fails to decrypt under another. */
export class Cipher {
  readonly #secret: CryptoKey;
  readonly #prefix: string;

  /** `prefix` is what the keys that it is given have before them in the whole storage. */
  constructor(secret: CryptoKey, prefix: string) {
    this.#secret = secret;
    this.#prefix = prefix;
  }

  /** For `setItem`. Only a snapshot's parts become blobs: browsers lose those more readily, and they are only cache. */
  async encrypt(key: string, value: unknown): Promise<Bytes | Blob> {
    const sealed = await this.#seal(key, value);
    return value instanceof Uint8Array && value.length >= LARGE ? new Blob([sealed]) : sealed;
  }

  /** For `appendItem`, which takes only strings. */
  async encryptAsText(key: string, value: string): Promise<string> {
    return toBase64(await this.#seal(key, value));
  }

  /** The value in the kind that it had, `null` for `null`, or `DAMAGED`. */
  async decrypt(key: string, stored: unknown): Promise<unknown> {
    if (stored === null) return null;
    const sealed = await bytesOf(stored);
    if (!sealed || sealed.length < HEADER_SIZE + TAG_SIZE) return DAMAGED;
    try {
      const ciphertext = sealed.subarray(HEADER_SIZE);
      const content = await crypto.subtle.decrypt(this.#parameters(key, sealed), this.#secret, ciphertext);
      return deserialize(sealed[1], new Uint8Array(content));
    } catch (error) {
      // Any other failure, such as a lack of memory, says nothing about the value.
      if ((error as Error | null)?.name === 'OperationError') return DAMAGED;
      throw error;
    }
  }

  async #seal(key: string, value: unknown): Promise<Bytes> {
    const [kind, content] = await serialize(value);
    const sealed = new Uint8Array(HEADER_SIZE + content.byteLength + TAG_SIZE);
    sealed.set([VERSION, kind]);
    crypto.getRandomValues(sealed.subarray(NONCE_START, HEADER_SIZE));
    const ciphertext = await crypto.subtle.encrypt(this.#parameters(key, sealed), this.#secret, content);
    sealed.set(new Uint8Array(ciphertext), HEADER_SIZE);
    return sealed;
  }

  #parameters(key: string, sealed: Bytes): AesGcmParams {
    return {
      name: 'AES-GCM',
      iv: sealed.slice(NONCE_START, HEADER_SIZE),
      additionalData: toUtf8(`${sealed[0]}:${sealed[1]}:${this.#prefix}${key}`),
    };
  }
}
