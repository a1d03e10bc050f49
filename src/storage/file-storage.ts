import { link, mkdir, open, readFile, readdir, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { ignore } from '../support/errors.js';
import { randomKey } from '../support/values.js';
import type { OfflineStorage } from './storage.js';

const SUFFIX = '.item';

// Capitals and punctuation are escaped, for file systems that fold case or reserve characters. A slash, which
// most keys have, becomes a dot.
const nameOf = (key: string): string =>
  key.replace(/[^a-z0-9-]/g, (unit) => (unit === '/' ? '.' : `_${unit.charCodeAt(0).toString(16)}_`)) +
  SUFFIX;

const keyOf = (name: string): string =>
  name
    .slice(0, -SUFFIX.length)
    .replace(/\.|_([0-9a-f]+)_/g, (_escape, code?: string) =>
      code ? String.fromCharCode(parseInt(code, 16)) : '/',
    );

/** A file is one line that names the kind of value, then the value. */
async function encode(value: unknown): Promise<[string, Uint8Array | string]> {
  if (value instanceof Uint8Array) return ['bytes', value];
  if (value instanceof Blob) return [`blob ${value.type}`, new Uint8Array(await value.arrayBuffer())];
  return typeof value === 'string' ? ['text', value] : ['json', JSON.stringify(value)];
}

function decode(content: Buffer): unknown {
  const end = content.indexOf('\n');
  const kind = content.toString('utf8', 0, Math.max(end, 0));
  const body = content.subarray(end + 1);
  if (kind === 'text') return body.toString();
  if (kind === 'json') return JSON.parse(body.toString());
  const bytes = new Uint8Array(body);
  return kind.startsWith('blob ') ? new Blob([bytes], { type: kind.slice('blob '.length) }) : bytes;
}

function onCode<T>(code: string, fallback: T): (error: NodeJS.ErrnoException) => T {
  return (error) => {
    if (error.code === code) return fallback;
    throw error;
  };
}

/**
 * Creates a storage that keeps each item in a file of `directory`, synced to disk. The directory is made at
 * the first write if it is missing, and several processes may share it.
 *
 * @example
 * ```ts
 * import PocketBase from 'pocketbase-offline';
 * import { fileStorage } from 'pocketbase-offline/node';
 *
 * const pb = new PocketBase('http://127.0.0.1:8090', { storage: fileStorage('./data') });
 * ```
 */
export function fileStorage(directory: string): OfflineStorage {
  const pathOf = (key: string): string => join(directory, nameOf(key));

  /** Writes beside the target, so that `publish` can put the whole file in place in one step. */
  async function write<T>(value: unknown, publish: (draft: string) => Promise<T>): Promise<T> {
    await mkdir(directory, { recursive: true, mode: 0o700 });
    const draft = join(directory, `${randomKey()}.draft`);
    try {
      const [kind, body] = await encode(value);
      const file = await open(draft, 'wx', 0o600);
      try {
        await file.writeFile(`${kind}\n`);
        await file.writeFile(body);
        await file.sync();
      } finally {
        await file.close();
      }
      const result = await publish(draft);
      // Windows cannot sync a directory.
      await open(directory, 'r')
        .then((folder) => folder.sync().finally(() => folder.close()))
        .catch(ignore);
      return result;
    } finally {
      await rm(draft, { force: true });
    }
  }

  const exists = (key: string | null): Promise<boolean> | true =>
    key === null || stat(pathOf(key)).then(() => true, onCode('ENOENT', false));

  async function linkAfter(draft: string, key: string, afterKey: string | null): Promise<boolean> {
    if (!(await exists(afterKey))) return false;
    if (!(await link(draft, pathOf(key)).then(() => true, onCode('EEXIST', false)))) return false;
    if (await exists(afterKey)) return true;
    // Another process removed both items between the first two steps.
    await rm(pathOf(key), { force: true });
    return false;
  }

  return {
    getItem: (key) => readFile(pathOf(key)).then(decode, onCode('ENOENT', null)),
    setItem: (key, value) => write(value, (draft) => rename(draft, pathOf(key))),
    removeItem: (key) => rm(pathOf(key), { force: true }),
    async keys() {
      const names = await readdir(directory).catch(onCode<string[]>('ENOENT', []));
      return names.filter((name) => name.endsWith(SUFFIX)).map(keyOf);
    },
    appendItem: (key, value, afterKey) => write(value, (draft) => linkAfter(draft, key, afterKey)),
  };
}
