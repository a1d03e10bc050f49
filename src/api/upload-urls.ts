import type { UnsentFile, UploadNews } from '../protocol/files.js';
import { asDownload, withInertType } from './inert-blob.js';

interface Upload {
  /** Missing until the engine has found the bytes. */
  blob?: Blob;
  inlineURL?: string | undefined;
  downloadURL?: string | undefined;
  /** Every object URL that was made for it. */
  issued: string[];
}

/** URLs for the files of one session that the server does not have, from what the engine has handed over. */
export class UploadURLs {
  /** By provisional name. */
  readonly #uploads = new Map<string, Upload>();
  readonly #renamedFiles = new Map<string, string>();
  readonly #replacedIds = new Map<string, string>();
  /** The object URLs of uploads that have since arrived. The page may still be showing them. */
  readonly #outlived: string[] = [];

  /** Nothing unless the file is on this device alone. */
  urlOf(name: string, isDownload: boolean): string | undefined {
    const upload = this.#uploads.get(name);
    if (!upload?.blob || typeof URL.createObjectURL !== 'function') return undefined;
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
    const name = this.#renamedFiles.get(provisional) ?? provisional;
    return name === provisional ? undefined : { recordId: this.#replacedIds.get(recordId) ?? recordId, name };
  }

  note({ unsent, renamedFiles, replacedIds }: UploadNews): void {
    for (const [provisional, name] of renamedFiles) this.#renamedFiles.set(provisional, name);
    for (const [ours, id] of replacedIds) this.#replacedIds.set(ours, id);
    const names = new Set(unsent);
    for (const [name, { issued }] of this.#uploads) {
      if (names.delete(name)) continue;
      this.#uploads.delete(name);
      if (this.#renamedFiles.has(name)) this.#outlived.push(...issued);
      else revokeAll(issued);
    }
    for (const name of names) this.#uploads.set(name, { issued: [] });
  }

  hold({ name, blob, inlineURL }: UnsentFile): void {
    Object.assign(this.#uploads.get(name) ?? {}, { blob, inlineURL, downloadURL: undefined });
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
}

function revokeAll(urls: string[]): void {
  for (const url of urls.splice(0)) URL.revokeObjectURL(url);
}
