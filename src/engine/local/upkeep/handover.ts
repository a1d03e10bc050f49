import { type Patch, type RecordData, applyUpdate, parseKey } from '../../../collections/index.js';
import type { Adopted } from '../../../protocol/guest-data.js';
import { responseError } from '../../../support/errors.js';
import { monotonicTime } from '../../../support/time.js';
import { filterKeys, randomKey } from '../../../support/values.js';
import { type Capture, writeMeta } from '../../store/index.js';
import { applyRemoteRecords } from '../cache/index.js';
import { asEntry, refuseSecrets, retryEntry } from '../mutations/index.js';
import {
  type Local,
  type Mutation,
  type OwnRows,
  collectionOf,
  deleteHandover,
  deleteOwnRows,
  handoversIn,
  hasReceived,
  insertFile,
  insertMutation,
  isAdapted,
  keepCopy,
  keepSpelling,
  lastOutboxSeq,
  logChange,
  mutationsOf,
  nextPosition,
  noteReceived,
  parseRecord,
  placeInOrder,
  readCopy,
  readMutation,
  readOwnRows,
  readRow,
  rebase,
  restoreMutation,
  trashFiles,
  updateMutation,
  writeHandover,
  writeRow,
} from '../tables/index.js';
import { type AppTables, addAppTables, clashOfTables, dropAppTables, readAppTables } from './app-tables.js';

/*
 * Moves the guest's own data to a user. No transaction spans two stores, so it takes three, each safe to repeat:
 *
 *   1. The guest's: `handOver` packs the data into one row, and deletes the originals. From here on it is the user's.
 *   2. The user's: `receive` unpacks it, and notes that it has.
 *   3. The guest's: `forgetHandover` deletes the row.
 */

/** The guest's own data on its way to a user. */
export interface Handover extends OwnRows {
  id: string;
  /** The key of the user's identity. */
  owner: string;
  /** The fields to set, by collection. */
  set: Record<string, Patch>;
  app: AppTables;
}

export const countOf = ({ records, mutations, files, app }: Handover): Adopted => ({
  records: records.length,
  entries: mutations.filter(({ parent }) => parent === null).length,
  files: files.length,
  tables: app.tables.length,
});

/** What the guest has, as a handover that is not stored yet. Nothing if there is nothing to move. */
export function pack(
  { db }: Local,
  capture: Capture,
  to: Pick<Handover, 'owner' | 'set'>,
): Handover | undefined {
  const taken = handoversIn<Handover>(db).flatMap(({ files }) => files.map(({ blob }) => blob));
  const handover = { ...to, id: randomKey(), ...readOwnRows(db, taken), app: readAppTables(db, capture) };
  return Object.values(countOf(handover)).some(Boolean) ? handover : undefined;
}

export function handOver(local: Local, capture: Capture, handover: Handover): void {
  const { db } = local;
  writeHandover(db, handover.id, handover);
  deleteOwnRows(db);
  for (const [service, id] of handover.copies) rebase(local, collectionOf(local, service), id);
  for (const [service, id] of handover.records)
    logChange(db, service, id, { at: monotonicTime(), gone: true, previous: null });
  if (handover.app.objects.length) dropAppTables(db, capture);
}

export function forgetHandover({ db }: Local, { id, files }: Handover): void {
  trashFiles(
    db,
    files.map(({ blob }) => blob),
  );
  deleteHandover(db, id);
}

function clashOfRecords(local: Local, { records, mutations }: Handover): string | undefined {
  const { db } = local;
  const taken = (service: string, id: string): string => `both have a record "${id}" in "${service}"`;
  for (const [asked, id] of records) {
    const { name } = collectionOf(local, asked);
    if (readRow(db, name, id) || readCopy(db, name, id)) return taken(name, id);
  }
  for (const { service, recordId, action } of mutations.filter((write) => write.service)) {
    const { name } = collectionOf(local, service);
    const isCreatedTwice =
      action === 'create' && mutationsOf(db, name, recordId).some((own) => own.action === 'create');
    if (isCreatedTwice || readRow(db, name, recordId)?.isLocal) return taken(name, recordId);
  }
  return undefined;
}

/** Throws if the user's own data is in the way. */
export function checkMayReceive(local: Local, capture: Capture, handover: Handover): void {
  for (const [service, patch] of Object.entries(handover.set)) refuseSecrets(local, { service, patch });
  const clash = clashOfRecords(local, handover) ?? clashOfTables(local.db, capture, handover.app);
  if (clash) throw responseError(409, `The guest's data cannot be adopted: ${clash}.`);
}

/** A patch with plain values in place of whatever it had for their fields. */
const withValues = (patch: Patch, values: Patch): Patch => ({
  ...filterKeys(patch, (key) => !Object.hasOwn(values, parseKey(key).field)),
  ...values,
});

/** One handover's way into the user's store. */
class Reception {
  readonly #local: Local;
  readonly #handover: Handover;
  /** The user's storage keys of the files' bytes, by the guest's. */
  readonly #blobs: ReadonlyMap<string, string>;
  /** The guest's writes go behind the user's own. */
  readonly #offset: number;
  /** The records that the guest's writes create. */
  readonly #created: Set<string>;

  constructor(local: Local, handover: Handover, blobs: ReadonlyMap<string, string>) {
    this.#local = local;
    this.#handover = handover;
    this.#blobs = blobs;
    this.#offset = lastOutboxSeq(local.db);
    const creates = handover.mutations.filter(({ action }) => action === 'create');
    this.#created = new Set(creates.map(({ service, recordId }) => `${this.#nameOf(service)}/${recordId}`));
  }

  run(): void {
    const local = this.#local;
    const { db, now } = local;
    const { records, files, renamed } = this.#handover;
    for (const [key, value] of renamed) writeMeta(db, key, value);
    for (const [service, , data] of records) this.#addRecord(service, parseRecord(data as string));
    for (const file of files)
      insertFile(
        db,
        { ...file, service: this.#nameOf(file.service), blob: this.#blobs.get(file.blob) as string },
        now,
      );
    this.#addEntries();
  }

  #nameOf(service: string): string {
    return service && collectionOf(this.#local, service).name;
  }

  #valuesFor(service: string): Patch {
    const found = Object.entries(this.#handover.set).find(
      ([asked]) => this.#nameOf(asked).toLowerCase() === this.#nameOf(service).toLowerCase(),
    );
    return found?.[1] ?? {};
  }

  #addRecord(service: string, given: RecordData): void {
    const local = this.#local;
    const collection = collectionOf(local, service);
    const values = this.#valuesFor(service);
    const record = Object.keys(values).length
      ? { ...values, ...applyUpdate(collection, given, values, local.now) }
      : given;
    keepSpelling(local, collection.name);
    const position = nextPosition(local.db, collection.name, true);
    writeRow(local.db, collection.name, { record, position, isLocal: true, confirmedAt: null });
  }

  #addEntries(): void {
    const local = this.#local;
    const { db, now } = local;
    const { copies, mutations } = this.#handover;
    for (const [service, id, data] of copies) {
      const collection = collectionOf(local, service);
      // No pull from a cursor would take out what only the guest may see.
      const isHeld = readRow(db, collection.name, id) ?? readCopy(db, collection.name, id);
      if (data && !isHeld && !isAdapted(db, collection.name))
        applyRemoteRecords(local, collection, [parseRecord(data)], { askedAt: 0, isViewed: true });
      keepCopy(local, collection.name, id);
    }
    const writes = mutations.map((write) => this.#withFields(this.#moved(write)));
    for (const write of writes) restoreMutation(db, write);
    const entries = writes.filter(({ parent }) => parent === null);
    const followUps = writes.flatMap((write) => this.#followUp(write) ?? []);
    for (const entry of [...entries, ...followUps]) placeInOrder(local, entry);
    for (const [service, id] of copies) rebase(local, collectionOf(local, service), id);

    for (const { seq } of entries) {
      // Mending an earlier entry may have merged this one away.
      const row = readMutation(db, seq);
      const entry = row && asEntry(row, now);
      if (entry?.phase === 'failed') retryEntry(local, entry);
      // So that it takes in its follow-up, should a look show that it has not arrived.
      else if (entry?.phase === 'in-doubt') updateMutation(db, entry, { retried: true });
    }
  }

  /** With its place in the user's outbox, and the user's keys of its files. */
  #moved(write: Mutation): Mutation {
    const { seq, parent, cause, conflict, passOn, superseded, uploads, service } = write;
    const shift = (place: number): number => place + this.#offset;
    return {
      ...write,
      seq: shift(seq),
      parent: parent && shift(parent),
      cause: cause && shift(cause),
      conflict: conflict && { ...conflict, write: shift(conflict.write) },
      passOn:
        passOn && Object.fromEntries(Object.entries(passOn).map(([field, last]) => [field, shift(last)])),
      superseded: superseded?.map((edit) => this.#withFields(this.#moved(edit))),
      service: this.#nameOf(service),
      uploads: uploads.map((upload) => ({ ...upload, blob: this.#blobs.get(upload.blob) ?? upload.blob })),
      lease: undefined,
      leaseUntil: 0,
      notBefore: 0,
    };
  }

  /** The guest's edit of someone else's record does not make it the user's. So only what the guest has made is changed. */
  #withFields(write: Mutation): Mutation {
    const { action, service, recordId, patch, sent, implied } = write;
    const values = this.#valuesFor(service);
    if (!service || implied || sent || action === 'delete') return write;
    if (action === 'create' || (action === 'upsert' && !write.base))
      return { ...write, patch: withValues(patch, values) };
    const isMadeByGuest = this.#created.has(`${service}/${recordId}`);
    const named = filterKeys(values, (field) => isMadeByGuest && Object.hasOwn(patch, field));
    return {
      ...write,
      patch: withValues(patch, named),
      base: write.base && isMadeByGuest ? { ...write.base, ...values } : write.base,
    };
  }

  /** A create that may have arrived must stay as it is, to be recognised. Its fields follow, and are folded in if it has not. */
  #followUp(create: Mutation): Mutation | undefined {
    const { action, service, recordId, sent, headers, query, priority, forAdapter } = create;
    const { db, now } = this.#local;
    const patch = this.#valuesFor(service);
    const isDeleted = (): boolean =>
      mutationsOf(db, service, recordId).some((write) => write.action === 'delete');
    if (action !== 'create' || !sent || !Object.keys(patch).length || isDeleted()) return undefined;
    return insertMutation(db, {
      action: 'update',
      service,
      recordId,
      patch,
      headers,
      query,
      priority,
      forAdapter,
      editedAt: now,
    });
  }
}

/** Does nothing if it has been done. `blobs` has the user's storage keys of the files' bytes, by the guest's. */
export function receive(
  local: Local,
  capture: Capture,
  handover: Handover,
  blobs: ReadonlyMap<string, string>,
): boolean {
  if (hasReceived(local.db, handover.id)) return false;
  checkMayReceive(local, capture, handover);
  new Reception(local, handover, blobs).run();
  addAppTables(local.db, capture, handover.app);
  noteReceived(local.db, handover.id);
  return true;
}
