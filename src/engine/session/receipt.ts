import { WORKER_DIED } from '../../protocol/worker.js';
import type { ReceiptKeys } from '../../protocol/writes.js';
import { asResponseError } from '../../support/errors.js';
import { type Local, sizeOfFile } from '../local/index.js';
import { deleteMeta, metaUnder, readMeta, writeMeta } from '../store/index.js';
import { restoreBytes } from './file-bytes.js';
import type { Session } from './session.js';

const PREFIX = 'receipt:';
/** A tab that is closed leaves the receipts of its last calls behind. */
const KEPT_FOR = 24 * 60 * 60 * 1000;

/** What a stored call has made, and a repeat of it would make differently. */
export interface Stored {
  /** Of each step's record, or of a route's entry. */
  ids: string[];
  /** The storage keys of its uploads. */
  uploads: string[];
}

/** An engine that has died stored this call. */
export class AlreadyStored extends Error {
  constructor(readonly stored: Stored) {
    super('The write has been stored before.');
  }
}

/**
 * When a worker dies, the page cannot know whether its unanswered writes were stored, and makes them again. So a write
 * is stored together with a receipt, which stays until the page has had the answer.
 */
export class Receipt {
  readonly #keys: ReceiptKeys | undefined;

  constructor(keys: ReceiptKeys | undefined) {
    this.#keys = keys;
  }

  /** Throws `AlreadyStored` for a repeat. */
  check({ db }: Local): void {
    const stored = this.#keys?.isRepeat && readMeta<Stored>(db, PREFIX + this.#keys.key);
    if (stored) throw new AlreadyStored(stored);
  }

  /** Before the write goes out with no entry. A repeat may have one, unless the store can be read and shows none. */
  async checkMayBypass(session: Session): Promise<void> {
    if (!this.#keys?.isRepeat) return;
    await session
      .read((local) => this.check(local))
      .catch((cause: unknown) => {
        throw asResponseError(new Error(WORKER_DIED, { cause }));
      });
  }

  /** In the transaction that stores the write. */
  issue({ db }: Local, stored: Stored): void {
    if (!this.#keys) return;
    for (const key of this.#keys.settled) deleteMeta(db, PREFIX + key);
    writeMeta(db, PREFIX + this.#keys.key, stored);
  }

  /** In the transaction that takes it back. */
  cancel({ db }: Local): void {
    if (this.#keys) deleteMeta(db, PREFIX + this.#keys.key);
  }
}

/** A receipt's key begins with the time of its call. */
export function dropOldReceipts({ db, now }: Local): void {
  for (const [key] of metaUnder(db, PREFIX))
    if (Math.abs(now - parseInt(key)) > KEPT_FOR) deleteMeta(db, PREFIX + key);
}

/** The engine may have died before it had copied the files of a stored call. */
export async function restoreUploads(
  session: Session,
  { uploads }: Stored,
  blobs: readonly Blob[],
): Promise<void> {
  const sizes = await session.read(({ db }) => uploads.map((key) => sizeOfFile(db, key)));
  // All at once: the dead engine's lease may have run out, and then the entry is about to be sent.
  await Promise.all(
    uploads.map((key, at) => sizes[at] !== undefined && restoreBytes(session, blobs[at] as Blob, key)),
  );
}
