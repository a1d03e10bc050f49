import type Client from 'pocketbase';
import type { FileOptions } from 'pocketbase';
import { fromNetwork, withMeta } from '../protocol/meta.js';
import { type WithPolicy, readCall } from '../protocol/call-options.js';
import { unsharedKey } from '../http/cancellation.js';
import type { DownloadProgress } from '../http/exchange.js';
import type { Policies } from '../protocol/policies.js';
import { type Session, perSession } from '../engine/session/session.js';
import type { Sessions } from '../engine/session/sessions.js';
import { aborted, ignore, responseError, rethrowAsResponseError } from '../support/errors.js';
import { textOf } from '../support/values.js';
import { download, pathOf } from '../engine/files/download.js';
import { FileCache } from '../engine/files/file-cache.js';
import { FileReader } from '../engine/files/file-reader.js';
import { extendGetURL } from './get-url.js';
import { isSvg, withInertType } from './inert-blob.js';
import { Prefetcher } from '../engine/files/prefetcher.js';
import { ShownFiles } from '../engine/files/shown-files.js';
import { UploadURLs } from '../engine/files/upload-urls.js';
import { linkToServiceWorker } from './service-worker-link.js';

export interface FileDataOptions extends WithPolicy<FileOptions> {
  onProgress?: (progress: DownloadProgress) => void;
}

/** Any object with the record's `id`, and its `collectionId` or `collectionName`. */
type FileOwner = Parameters<Client['files']['getURL']>[0];

/** What `pb.files` has on top of the SDK's. */
export interface OfflineFiles {
  getFileData(record: FileOwner, filename: string, options?: FileDataOptions): Promise<Blob>;
  /** A URL for `<img src>`. It holds the bytes until it is released, or the user changes. */
  getObjectURL(record: FileOwner, filename: string, options?: FileDataOptions): Promise<string>;
  releaseObjectURL(url: string): void;
}

/** What one session has for its files. */
interface Parts {
  reader: FileReader;
  prefetcher: Prefetcher;
  shown: ShownFiles;
  uploads: UploadURLs;
}

/** Reads files through the request policies, and keeps their bytes outside the database. */
export class Files implements OfflineFiles {
  readonly #sessions: Sessions;
  readonly #partsOf: (session: Session) => Parts;
  readonly #policies: Policies;
  readonly #urls = new Set<string>();

  constructor(sessions: Sessions, limit: number, policies: Policies) {
    this.#sessions = sessions;
    this.#partsOf = perSession((session) => {
      const cache = new FileCache(session, limit);
      return {
        reader: new FileReader(session, cache),
        prefetcher: new Prefetcher(session, cache),
        shown: new ShownFiles(session, cache, policies),
        uploads: new UploadURLs(session),
      };
    });
    sessions.started.on(this.#partsOf);
    this.#policies = policies;
    let previous: Session | undefined;
    sessions.switched.on((session) => {
      this.#urls.forEach((url) => this.releaseObjectURL(url));
      if (previous) this.#partsOf(previous).uploads.revoke();
      previous = session;
    });
  }

  /** Adds this package's methods to the SDK's `pb.files`, and answers for the client's files in a service worker. */
  extend(client: Client): void {
    Object.assign(client.files, {
      getFileData: this.getFileData.bind(this),
      getObjectURL: this.getObjectURL.bind(this),
      releaseObjectURL: this.releaseObjectURL.bind(this),
    });
    const sessions = this.#sessions;
    const current = (): Parts | undefined =>
      sessions.isClosed ? undefined : this.#partsOf(sessions.current);
    extendGetURL(client, () => current()?.uploads);
    const unlink = linkToServiceWorker({ client, files: () => current()?.shown });
    sessions.switched.on((session) => session ?? unlink());
  }

  async getFileData(record: FileOwner, filename: string, options: FileDataOptions = {}): Promise<Blob> {
    const { onProgress = ignore, ...rest } = options;
    const session = this.#sessions.current;
    const collection = String(record?.collectionId || record?.collectionName || '');
    if (!collection || !record.id || !filename) {
      throw responseError(
        400,
        'A file needs a name, and a record with its id and its collectionId or collectionName.',
      );
    }
    const asked = session.schema.find(collection) ? collection : String(record.collectionName || collection);
    const call = readCall(rest, this.#policies.forReads(asked));
    const given = {
      service: asked,
      recordId: String(record.id),
      name: filename,
      thumb: textOf(call.options.query.thumb),
    };
    const read = async (signal: AbortSignal): Promise<Blob> => {
      const cancellable = { ...call.options, signal };
      return call.policy === 'networkOnly'
        ? withMeta(await download(session, given, cancellable, onProgress), fromNetwork(null))
        : this.#partsOf(session).reader.read(given, { ...call, options: cancellable }, onProgress);
    };
    const reading = session.remote.network.cancellation.run(
      call.options,
      unsharedKey(`GET${pathOf(given)}`),
      read,
    );
    return session.hold(reading).catch(rethrowAsResponseError);
  }

  async getObjectURL(record: FileOwner, filename: string, options?: FileDataOptions): Promise<string> {
    const session = this.#sessions.current;
    const blob = await this.getFileData(record, filename, options);
    if (this.#sessions.current !== session) throw aborted();
    const url = URL.createObjectURL(isSvg(blob) ? blob : withInertType(blob));
    this.#urls.add(url);
    return url;
  }

  releaseObjectURL(url: string): void {
    if (this.#urls.delete(url)) URL.revokeObjectURL(url);
  }

  /** Downloads what is missing of the files of the cached records that match. */
  prefetch(session: Session, asked: string, filter: string, signal?: AbortSignal): Promise<void> {
    return this.#partsOf(session).prefetcher.run(asked, filter, signal);
  }
}
