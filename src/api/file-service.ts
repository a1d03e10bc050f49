import type Client from 'pocketbase';
import type { FileOptions } from 'pocketbase';
import { unsharedKey } from '../http/cancellation.js';
import { type WithPolicy, detached, readCall } from '../protocol/call-options.js';
import { isSvg, pathOf } from '../protocol/files.js';
import type { DownloadProgress } from '../protocol/http.js';
import { withMeta } from '../protocol/meta.js';
import type { Outcome } from '../protocol/reads.js';
import { safely } from '../support/emitter.js';
import { aborted, rethrowAsResponseError } from '../support/errors.js';
import { textOf } from '../support/values.js';
import { extendGetURL } from './get-url.js';
import { withInertType } from './inert-blob.js';
import type { Parts } from './parts.js';
import { linkToServiceWorker } from './service-worker-link.js';

/**
 * The options of `getFileData` and `getObjectURL`: the SDK's, such as `thumb` and `token`, and
 * `requestPolicy`.
 */
export interface FileDataOptions extends WithPolicy<FileOptions> {
  /** Called as the file downloads. */
  onProgress?: (progress: DownloadProgress) => void;
}

/** The record that a file belongs to. It needs only its `id`, and its `collectionId` or `collectionName`. */
export type FileOwner = Parameters<Client['files']['getURL']>[0];

/** The methods that `pb.files` has in addition to the SDK's. */
export interface OfflineFiles {
  /**
   * Resolves with a file's contents. A cached file or an unsent upload needs no request, and any other file
   * is downloaded and cached. The token for a protected file is fetched for you. Offline, the original stands
   * in for a thumbnail that is not cached.
   *
   * @throws A `ClientResponseError`: the server's refusal, the network's error if the file is not cached, a
   * 404 if it is not cached under `cacheOnly`, or a 400 if the filename or the record's id or collection is
   * missing.
   *
   * @example
   * ```ts
   * const post = await pb.collection('posts').getOne('RECORD_ID');
   * const blob = await pb.files.getFileData(post, post.cover, { thumb: '100x100' });
   * ```
   */
  getFileData(record: FileOwner, filename: string, options?: FileDataOptions): Promise<Blob>;
  /**
   * Reads a file as `getFileData` does, and resolves with an object URL for it, which works offline with no
   * service worker. The URL holds the file until you release it, the user changes or the client closes.
   *
   * @throws As `getFileData` does, or an abort error if the user changes meanwhile.
   *
   * @example
   * ```ts
   * const post = await pb.collection('posts').getOne('RECORD_ID');
   * const image = new Image();
   * image.src = await pb.files.getObjectURL(post, post.cover);
   * await image.decode();
   * pb.files.releaseObjectURL(image.src);
   * ```
   */
  getObjectURL(record: FileOwner, filename: string, options?: FileDataOptions): Promise<string>;
  /** Revokes a URL from `getObjectURL`, which frees its memory. Any other URL is ignored. */
  releaseObjectURL(url: string): void;
}

/** The methods that `pb.files` has on top of the SDK's. */
export class Files implements OfflineFiles {
  readonly #parts: Parts;
  readonly #urls = new Set<string>();

  constructor(parts: Parts) {
    this.#parts = parts;
    parts.sessions.switched.on(() => this.#urls.forEach((url) => this.releaseObjectURL(url)));
  }

  /** Adds this package's methods to the SDK's `pb.files`, and answers for the client's files in a service worker. */
  extend(client: Client): void {
    Object.assign(client.files, {
      getFileData: this.getFileData.bind(this),
      getObjectURL: this.getObjectURL.bind(this),
      releaseObjectURL: this.releaseObjectURL.bind(this),
    });
    const { sessions } = this.#parts;
    extendGetURL(client, () => (sessions.isClosed ? undefined : sessions.current.uploads));
    const unlink = linkToServiceWorker(this.#parts);
    sessions.switched.on((session) => session ?? unlink());
  }

  async getFileData(record: FileOwner, filename: string, options: FileDataOptions = {}): Promise<Blob> {
    const { onProgress, ...rest } = options;
    const { sessions, engine, network, collections, policies, defaultPolicy } = this.#parts;
    const session = sessions.current;
    const collection = String(record?.collectionId || record?.collectionName || '');
    const asked = collections.find(collection) ? collection : String(record?.collectionName || collection);
    const call = readCall(rest, policies.forReads(asked, defaultPolicy()));
    const given = {
      service: asked,
      recordId: String(record?.id || ''),
      name: filename,
      thumb: textOf(call.options.query.thumb),
    };
    const read = (signal: AbortSignal): Promise<Outcome<Blob>> =>
      engine.readFile(
        session.id,
        given,
        { ...call, options: detached(call.options) },
        signal,
        safely(onProgress),
      );
    const reading = network.cancellation.run(call.options, unsharedKey(`GET${pathOf(given)}`), read);
    const { value, meta } = await reading.catch(rethrowAsResponseError);
    return withMeta(value, meta);
  }

  async getObjectURL(record: FileOwner, filename: string, options?: FileDataOptions): Promise<string> {
    const session = this.#parts.sessions.current;
    const blob = await this.getFileData(record, filename, options);
    if (this.#parts.sessions.current !== session) throw aborted();
    const url = URL.createObjectURL(isSvg(blob) ? blob : withInertType(blob));
    this.#urls.add(url);
    return url;
  }

  releaseObjectURL(url: string): void {
    if (this.#urls.delete(url)) URL.revokeObjectURL(url);
  }
}
