import { EACH } from '../store/connection.js';
import { memoryStorage } from '../store/memory-storage.js';
import type { OfflineStorage } from '../store/storage.js';
import { randomKey } from '../support/values.js';
import { type Session, perSession } from './session.js';

const PREFIX = 'file/';
/** A download is stored before the row that describes it, so young bytes may be another tab's work in hand. */
const STRAY_AGE = 60 * 60 * 1000;

const storageOf = perSession((session): OfflineStorage => session.storage ?? memoryStorage());

/** Bytes that a row describes already, while they are on their way into the storage. */
const arriving = perSession(() => new Map<string, Blob>());

/** A key under which `blob_files` can describe some bytes. */
export const newBytesKey = (): string => `${PREFIX}${Date.now()}-${randomKey()}`;

/** Returns the key. The bytes can be loaded from this moment on. */
export async function storeBytes(session: Session, blob: Blob, key = newBytesKey()): Promise<string> {
  arriving(session).set(key, blob);
  try {
    await storageOf(session).setItem(key, blob);
  } finally {
    arriving(session).delete(key);
  }
  return key;
}

export async function loadBytes(session: Session, key: string): Promise<Blob | undefined> {
  const blob = arriving(session).get(key) ?? (await storageOf(session).getItem(key));
  return blob instanceof Blob ? blob : undefined;
}

export async function removeBytes(session: Session, keys: readonly string[]): Promise<void> {
  for (const key of keys) await storageOf(session).removeItem(key);
}

/** A transaction cannot remove bytes, because it may be rolled back. It marks their rows for this. */
export async function emptyTrash(session: Session): Promise<void> {
  const keys = await session.read(({ db }) => db.column("SELECT blob FROM blob_files WHERE state = 'trash'"));
  if (!keys.length) return;
  await removeBytes(session, keys);
  await session.write(({ db }) =>
    db.run(`DELETE FROM blob_files WHERE blob IN ${EACH}`, [JSON.stringify(keys)]),
  );
}

/** Removes bytes whose row was never written, or was lost with a damaged snapshot. */
export async function removeStrayBytes(session: Session): Promise<void> {
  const stored = (await storageOf(session).keys()).filter(
    (key) => key.startsWith(PREFIX) && parseInt(key.slice(PREFIX.length)) < Date.now() - STRAY_AGE,
  );
  await session.store.refresh();
  const described = new Set(await session.read(({ db }) => db.column('SELECT blob FROM blob_files')));
  await removeBytes(
    session,
    stored.filter((key) => !described.has(key)),
  );
}
