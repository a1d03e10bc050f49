import { isSvg } from '../../protocol/files.js';
import { ignore } from '../../support/errors.js';
import { sleep, waitAtMost } from '../../support/time.js';
import { type OwnFile, ownFiles } from '../local/index.js';
import { type Session, arrivingBytes, storedBytes } from '../session/index.js';
import { type Connection, EVERYTHING, metaUnder } from '../store/index.js';

/** The longest that the store is held up for the sake of a URL. */
const LONGEST_WAIT = 3000;
const POLL_INTERVAL = 40;
/** Another tab is not waited for while it copies a larger file. Outside a page, no more than this is held in all. */
const SMALL = 32 * 1024 * 1024;
const LARGEST_DATA_URL = 4 * 1024 * 1024;

interface Upload {
  size: number;
  /** The page has its bytes. */
  isHeld: boolean;
}

/** `<img>` needs an SVG's own type. A `data:` URL can keep it safely, since it belongs to no origin. */
async function svgDataURL(blob: Blob): Promise<string> {
  const bytes = new Uint8Array(await blob.arrayBuffer());
  return `data:image/svg+xml;base64,${btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''))}`;
}

/**
 * Hands the page the files of one session that the server does not have. `getURL` cannot wait, so each file's Blob is
 * fetched from the storage before any read can show its name. In a browser that Blob is a handle, not the bytes.
 */
export class UnsentFiles {
  readonly #session: Session;
  readonly #isPage: boolean;
  /** By provisional name, whose random part tells it from all others. */
  readonly #uploads = new Map<string, Upload>();
  /** The provisional names and ids whose replacements the page has been told. */
  readonly #told = new Set<string>();
  #unsent: string | undefined;

  constructor(session: Session, isPage: boolean) {
    this.#session = session;
    this.#isPage = isPage;
    session.store.beforeVisible = (db, topics, isOwn) => {
      // Another tab changes its entry when it has stored the bytes.
      const mayMatter =
        topics.has('blob_files') || topics.has(EVERYTHING) || (!isOwn && topics.has('outbox'));
      if (!mayMatter || session.retired) return undefined;
      const files = ownFiles(db);
      this.#tell(db, files, topics.has(EVERYTHING));
      return this.#loadNew(files, isOwn);
    };
  }

  #tell(db: Connection, files: readonly OwnFile[], isAllNew: boolean): void {
    const unsent = files.map(({ name }) => name);
    // Only a file that has been unsent gets another name.
    if (unsent.join() === this.#unsent && !isAllNew) return;
    this.#unsent = unsent.join();
    const isNews = ([old]: [string, string]): boolean => !this.#told.has(old);
    const renamedFiles = metaUnder<string>(db, 'file:').filter(isNews);
    const replacedIds = renamedFiles.length ? metaUnder<string>(db, 'id:').filter(isNews) : [];
    for (const [old] of [...renamedFiles, ...replacedIds]) this.#told.add(old);
    void this.#session.host.noteUploads(this.#session.id, { unsent, renamedFiles, replacedIds });
  }

  #loadNew(files: readonly OwnFile[], isOwn: boolean): Promise<void> | undefined {
    const names = new Set(files.map(({ name }) => name));
    let held = 0;
    for (const [name, { size }] of this.#uploads) {
      if (names.has(name)) held += size;
      else this.#uploads.delete(name);
    }
    const isPage = this.#isPage;
    const loading: Promise<void>[] = [];
    for (const file of files) {
      const known = this.#uploads.get(file.name);
      if (known && (known.isHeld || isOwn)) continue;
      // `fileStorage` reads a whole file into memory.
      if (!known && !isPage && held + file.size > SMALL) continue;
      const upload = known ?? { size: file.size, isHeld: false };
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
      await this.#hold(file, upload, arriving.blob);
      // The caller's `File` is only good for as long as the original stays where it is.
      return void arriving.stored.then(() => this.#loadCopy(file, upload)).catch(ignore);
    }
    // Another tab's row is stored ahead of its bytes.
    const isRecent = (): boolean => Math.abs(Date.now() - file.addedAt) < LONGEST_WAIT;
    while (!(await this.#loadCopy(file, upload)) && mayBeArriving && isRecent()) await sleep(POLL_INTERVAL);
  }

  async #loadCopy(file: OwnFile, upload: Upload): Promise<boolean> {
    const blob = await storedBytes(this.#session, file.blob, file.size);
    if (blob) await this.#hold(file, upload, blob);
    return blob !== undefined;
  }

  async #hold({ name }: OwnFile, upload: Upload, blob: Blob): Promise<void> {
    const inlineURL = isSvg(blob) && blob.size <= LARGEST_DATA_URL ? await svgDataURL(blob) : undefined;
    upload.isHeld = true;
    void this.#session.host.holdUnsentFile(this.#session.id, { name, blob, inlineURL });
  }
}
