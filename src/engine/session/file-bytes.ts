import { memoryStorage } from '../../storage/memory-storage.js';
import type { OfflineStorage } from '../../storage/storage.js';
import { ignore } from '../../support/errors.js';
import { randomKey } from '../../support/values.js';
import { allBlobs, deleteFiles, sizeOfFile, trashedBlobs } from '../local/index.js';
import { FileParts, fileKeyOf } from '../store/index.js';
import { type Session, perSession } from './session.js';

const PREFIX = 'file/';
/** A download is stored before the row that describes it, so young bytes may be another tab's work in hand. */
const STRAY_AGE = 60 * 60 * 1000;

const storageOf = perSession((session): OfflineStorage => session.storage ?? memoryStorage());
const partsOf = perSession((session) => new FileParts(storageOf(session)));

/** Bytes that a row describes already, while they are on their way into the storage. */
const arriving = perSession(() => new Map<string, { blob: Blob; stored: Promise<void> }>());

/** A key under which `blob_files` can describe some bytes. */
export const newBytesKey = (): string => `${PREFIX}${Date.now()}-${randomKey()}`;

/** Stores a copy, and returns its key. The bytes can be loaded from the moment of the call. */
export async function storeBytes(session: Session, blob: Blob, key = newBytesKey()): Promise<string> {
  await whileArriving(session, key, blob, partsOf(session).write(key, blob));
  return key;
}

/** `storeBytes` for bytes that may be there already. */
export function restoreBytes(session: Session, blob: Blob, key: string): Promise<void> {
  const restore = async (): Promise<void> => {
    if (!(await storedBytes(session, key, blob.size))) await partsOf(session).write(key, blob);
  };
  return whileArriving(session, key, blob, restore());
}

function whileArriving(session: Session, key: string, blob: Blob, stored: Promise<void>): Promise<void> {
  arriving(session).set(key, { blob, stored });
  return stored.finally(() => arriving(session).delete(key));
}

/** Nothing unless all the bytes that the row describes are there. */
export async function loadBytes(session: Session, key: string): Promise<Blob | undefined> {
  const size = await session.read(({ db }) => sizeOfFile(db, key));
  if (size === undefined) return undefined;
  return arrivingBytes(session, key)?.blob ?? storedBytes(session, key, size);
}

/** The caller's own blob, while this tab is copying it. */
export function arrivingBytes(
  session: Session,
  key: string,
): { blob: Blob; stored: Promise<void> } | undefined {
  return arriving(session).get(key);
}

/** The storage's copy, if all `size` bytes are there. It does not wait for the database. */
export function storedBytes(session: Session, key: string, size: number): Promise<Blob | undefined> {
  return partsOf(session).read(key, size);
}

/** Also removes bytes that are still being stored. */
export async function removeBytes(session: Session, keys: readonly string[]): Promise<void> {
  for (const key of keys) {
    await arriving(session).get(key)?.stored.catch(ignore);
    await partsOf(session).remove(key);
  }
}

/** A transaction cannot remove bytes, because it may be rolled back. It marks their rows for this. */
export async function emptyTrash(session: Session): Promise<void> {
  const keys = await session.read(({ db }) => trashedBlobs(db));
  if (!keys.length) return;
  await removeBytes(session, keys);
  await session.write(({ db }) => deleteFiles(db, keys));
}

/** Removes bytes whose row was never written, or was lost with a damaged snapshot. */
export async function removeStrayBytes(session: Session): Promise<void> {
  const stored = (await storageOf(session).keys()).filter(
    (key) => key.startsWith(PREFIX) && parseInt(key.slice(PREFIX.length)) < Date.now() - STRAY_AGE,
  );
  await session.store.refresh();
  const described = new Set(await session.read(({ db }) => allBlobs(db)));
  for (const key of stored) if (!described.has(fileKeyOf(key))) await storageOf(session).removeItem(key);
}
