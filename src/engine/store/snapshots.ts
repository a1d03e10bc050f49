import { type OfflineStorage, nullIfUnreadable } from '../../storage/storage.js';
import { randomKey, tryParseJson } from '../../support/values.js';
import { allocateFile } from './database-file.js';
import { refuseNewer } from './replica.js';

/** Small enough that storing one does not hold up other calls. */
export const PART_SIZE = 1024 * 1024;
/** Parts that are read together. More take fewer IndexedDB transactions, and more memory beside the file. */
const READERS = 24;
const KEY = /^(snapshot\/(\d+)-\w+)\/(\w+)$/;

interface Manifest {
  format: number;
  size: number;
  checksums: number[];
}

export interface Snapshot {
  /** The journal item that it includes last. */
  seq: number;
  prefix: string;
}

function checksum(part: Uint8Array): number {
  const aligned = part.byteOffset % 4 ? new Uint8Array(part) : part;
  const words = new Int32Array(aligned.buffer, aligned.byteOffset, aligned.length >> 2);
  let hash = part.length;
  for (let at = 0; at < words.length; at++)
    hash = Math.imul(hash ^ (words[at] as number), 0x01000193) ^ (hash >>> 15);
  return hash;
}

/** Newest first, unfinished ones included. */
export function listSnapshots(keys: readonly string[]): Snapshot[] {
  const found = new Map<string, Snapshot>();
  for (const key of keys) {
    const [, prefix, seq] = KEY.exec(key) ?? [];
    if (prefix) found.set(prefix, { prefix, seq: Number(seq) });
  }
  return [...found.values()].sort((a, b) => b.seq - a.seq);
}

/** Nothing is overwritten, and the manifest goes last, so a snapshot that was cut short is never used. */
export async function writeSnapshot(
  storage: OfflineStorage,
  { seq, format, parts, ownData }: { seq: number; format: number; parts: Uint8Array[]; ownData: string },
): Promise<void> {
  const prefix = `snapshot/${seq}-${randomKey()}`;
  const manifest: Manifest = { format, size: 0, checksums: [] };
  try {
    await storage.setItem(`${prefix}/own`, ownData);
    for (const part of parts) {
      manifest.size += part.length;
      await storage.setItem(`${prefix}/${manifest.checksums.length}`, part);
      manifest.checksums.push(checksum(part));
    }
    await storage.setItem(`${prefix}/manifest`, JSON.stringify(manifest));
  } catch (error) {
    // On a full disk the pieces would take the room that writes need.
    await removeSnapshots(storage, await storage.keys(), (snapshot) => snapshot.prefix === prefix);
    throw error;
  }
}

/** The database file, or nothing if the snapshot is unfinished or damaged. */
export async function readSnapshot(
  storage: OfflineStorage,
  { prefix }: Snapshot,
  supportedFormat: number,
): Promise<Uint8Array<ArrayBuffer> | undefined> {
  const text = await storage.getItem(`${prefix}/manifest`);
  const manifest = tryParseJson(text as string) as Manifest | null | undefined;
  if (typeof manifest?.format !== 'number') return undefined;
  refuseNewer(manifest.format, supportedFormat);
  const { size, checksums } = manifest;
  if (!Array.isArray(checksums) || Math.ceil(size / PART_SIZE) !== checksums.length) return undefined;
  const bytes = allocateFile(size);
  const unread = checksums.entries();
  const readOn = async (): Promise<boolean> => {
    for (const [index, expected] of unread) {
      const part = await storage.getItem(`${prefix}/${index}`).catch(nullIfUnreadable);
      if (!(part instanceof Uint8Array) || checksum(part) !== expected) return false;
      if (part.length !== Math.min(PART_SIZE, size - index * PART_SIZE)) return false;
      bytes.set(part, index * PART_SIZE);
    }
    return true;
  };
  const sound = await Promise.all(Array.from({ length: READERS }, readOn));
  return sound.every(Boolean) ? bytes : undefined;
}

/** A snapshot's second copy of what exists nowhere else, for when its parts are damaged. */
export function readOwnData(storage: OfflineStorage, { prefix }: Snapshot): Promise<unknown> {
  return storage.getItem(`${prefix}/own`);
}

export async function removeSnapshots(
  storage: OfflineStorage,
  keys: readonly string[],
  unwanted: (snapshot: Snapshot) => boolean,
): Promise<void> {
  for (const { prefix } of listSnapshots(keys).filter(unwanted)) {
    for (const key of keys) if (key.startsWith(`${prefix}/`)) await storage.removeItem(key);
  }
}
