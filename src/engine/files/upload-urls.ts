import { type OwnFile, currentFileName, ownFiles } from '../local/tables/files.js';
import { currentId } from '../local/tables/local.js';
import { arrivingBytes, storedBytes } from '../session/file-bytes.js';
import type { Session } from '../session/session.js';
import type { Connection } from '../store/connection.js';
import { EVERYTHING } from '../store/store.js';
import { ignore } from '../../support/errors.js';
import { sleep, waitAtMost } from '../../support/time.js';
import { asDownload, isSvg, svgDataURL, withInertType } from '../../api/inert-blob.js';

/** The longest that the store is held up for the sake of a URL. */
const LONGEST_WAIT = 3000;
const POLL_INTERVAL = 40;
/** Another tab is not waited for while it copies a larger file. Outside a page, no more than this is held in all. */
const SMALL = 32 * 1024 * 1024;
const LARGEST_DATA_URL = 4 * 1024 * 1024;

interface Upload {
  size: number;
  /** Missing until the bytes have been found. */
  blob?: Blob;
  inlineURL?: string;
  downloadURL?: string;
  /** Every object URL that was made for it. */
  issued: string[];
}

/**
 * URLs for the files of one session that the server does not have. `getURL` cannot wait, so each file's Blob is
 * fetched from the storage before any read can show its name. In a browser that Blob is a handle, not the bytes.
 */
export class UploadURLs {
  readonly #session: Session;
  /** By provisional name, whose random part tells it from all others. */
  readonly #uploads = new Map<string, Upload>();
  /** The object URLs of uploads that have since arrived. The page may still be showing them. */
  readonly #outlived: string[] = [];

  constructor(session: Session) {
    this.#session = session;
    if (typeof URL.createObjectURL !== 'function') return;
    session.store.beforeVisible = (db, topics, isOwn) => {
      // Another tab changes its entry when it has stored the bytes.
      const mayMatter =
        topics.has('blob_files') || topics.has(EVERYTHING) || (!isOwn && topics.has('outbox'));
      return mayMatter && !session.retired ? this.#update(db, isOwn) : undefined;
    };
  }

  /** Nothing unless the file is on this device alone. */
  urlOf(name: string, isDownload: boolean): string | undefined {
    const upload = this.#uploads.get(name);
    if (!upload?.blob) return undefined;
    const issue = (blob: Blob): string => {
      const url = URL.createObjectURL(blob);
      upload.issued.push(url);
      return url;
    };
    const url = isDownload
      ? (upload.downloadURL ??= issue(asDownload(upload.blob)))
      : (upload.inlineURL ??= issue(withInertType(upload.blob)));
    // Apps append `?thumb=`, which would break such a URL anywhere but in its fragment.
    return `${url}#`;
  }

  /** Where the server has put an upload that was given this provisional name, if it has. */
  sentAs(recordId: string, provisional: string): { recordId: string; name: string } | undefined {
    return this.#session.store.readNow((db) => {
      const name = currentFileName(db, provisional);
      return name === provisional ? undefined : { recordId: currentId({ db }, recordId), name };
    });
  }

  /** Ends the object URLs that were given out. The guest, whose session goes on, gets new ones on returning. */
  revoke(): void {
    revokeAll(this.#outlived);
    for (const upload of this.#uploads.values()) {
      revokeAll(upload.issued);
      upload.downloadURL = undefined;
      if (upload.inlineURL?.startsWith('blob:')) upload.inlineURL = undefined;
    }
  }

  #update(db: Connection, isOwn: boolean): Promise<void> | undefined {
    const files = ownFiles(db);
    const names = new Set(files.map(({ name }) => name));
    let held = 0;
    for (const [name, upload] of this.#uploads) {
      if (names.has(name)) {
        held += upload.size;
        continue;
      }
      this.#uploads.delete(name);
      if (currentFileName(db, name) === name) revokeAll(upload.issued);
      else this.#outlived.push(...upload.issued);
    }

    const isPage = typeof document !== 'undefined';
    const loading: Promise<void>[] = [];
    for (const file of files) {
      const known = this.#uploads.get(file.name);
      if (known && (known.blob || isOwn)) continue;
      // `fileStorage` reads a whole file into memory.
      if (!known && !isPage && held + file.size > SMALL) continue;
      const upload = known ?? { size: file.size, issued: [] };
      if (!known) held += file.size;
      this.#uploads.set(file.name, upload);
      const mayBeArriving = isPage && !known && !isOwn && file.size <= SMALL;
      loading.push(this.#load(file, upload, mayBeArriving).catch(ignore));
    }
    return loading.length ? waitAtMost(LONGEST_WAIT, Promise.all(loading)) : undefined;
  }

  async #load(file: OwnFile, upload: Upload, mayBeArriving: boolean): Promise<void> {
    const session = this.#session;
    const arriving = arrivingBytes(session, file.blob);
    if (arriving) {
      await hold(upload, arriving.blob);
      // The caller's `File` is only good for as long as the original stays where it is.
      return void arriving.stored.then(() => this.#loadCopy(file, upload)).catch(ignore);
    }
    // Another tab's row is stored ahead of its bytes.
    const isRecent = (): boolean => Math.abs(Date.now() - file.addedAt) < LONGEST_WAIT;
    while (!(await this.#loadCopy(file, upload)) && mayBeArriving && isRecent()) await sleep(POLL_INTERVAL);
  }

  async #loadCopy({ blob: key, size }: OwnFile, upload: Upload): Promise<boolean> {
    const blob = await storedBytes(this.#session, key, size);
    if (blob) await hold(upload, blob);
    return blob !== undefined;
  }
}

async function hold(upload: Upload, blob: Blob): Promise<void> {
  const inlineURL = isSvg(blob) && blob.size <= LARGEST_DATA_URL ? await svgDataURL(blob) : undefined;
  Object.assign(upload, { blob, inlineURL, downloadURL: undefined });
}

function revokeAll(urls: string[]): void {
  for (const url of urls.splice(0)) URL.revokeObjectURL(url);
}
