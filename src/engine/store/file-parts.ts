import { type OfflineStorage, nullIfUnreadable } from '../../storage/storage.js';
import { copyRange, isReadable, unreadable } from '../../support/blobs.js';
import { ignore } from '../../support/errors.js';
import { KeyedQueue } from '../../support/keyed-queue.js';

const PART_SIZE = 4 * 1024 * 1024;

const partKey = (key: string, index: number): string => (index ? `${key}+${index}` : key);

/** The key of the file that a part belongs to. */
export const fileKeyOf = (part: string): string => part.replace(/\+\d+$/, '');

/**
 * Files in a storage, each as a run of blobs. Some browsers store a picked file as a reference to the original, so
 * the bytes are copied, a part at a time. Before format 3 a file was one part, of any size.
 */
export class FileParts {
  readonly #storage: OfflineStorage;
  /** However many files are being stored, one part is in memory. */
  readonly #copying = new KeyedQueue();

  constructor(storage: OfflineStorage) {
    this.#storage = storage;
  }

  /** Once this has resolved, nothing depends on `blob`. A failure leaves no parts. */
  async write(key: string, blob: Blob): Promise<void> {
    const copy = async (index: number): Promise<void> => {
      const part = await copyRange(blob, index * PART_SIZE, (index + 1) * PART_SIZE);
      if (!part) throw unreadable(blob);
      await this.#storage.setItem(partKey(key, index), part);
    };
    try {
      for (let index = 0; index === 0 || index * PART_SIZE < blob.size; index++)
        await this.#copying.run([''], () => copy(index));
    } catch (error) {
      await this.remove(key).catch(ignore);
      throw error;
    }
  }

  /** Nothing unless `size` bytes are there. Parts that the storage gives as references to its disk stay there. */
  async read(key: string, size: number): Promise<Blob | undefined> {
    const parts: Blob[] = [];
    let missing = size;
    do {
      const part = await this.#storage.getItem(partKey(key, parts.length)).catch(nullIfUnreadable);
      if (!(part instanceof Blob) || !(await isReadable(part))) return undefined;
      parts.push(part);
      missing -= part.size;
    } while (missing > 0);
    return missing ? undefined : new Blob(parts, { type: parts[0]?.type });
  }

  /** The last part goes first, so that a removal that was cut short can be repeated. */
  async remove(key: string): Promise<void> {
    let last = 0;
    while (await this.#storage.getItem(partKey(key, last + 1)).catch(nullIfUnreadable)) last += 1;
    for (; last >= 0; last--) await this.#storage.removeItem(partKey(key, last));
  }
}
