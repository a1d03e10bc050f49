import type { SendOptions } from 'pocketbase';
import { headerOf, withoutHeader } from '../protocol/headers.js';
import type { DownloadProgress } from '../protocol/http.js';
import { OWN_DOWNLOAD } from '../protocol/service-worker.js';
import { type Patience, eachChunk } from './exchange.js';
import { serviceWorkers } from './service-worker.js';

/** Chunks are folded into Blobs of this size, which the browser may move to disk. */
const FOLD_SIZE = 8 * 1024 * 1024;

async function readBlob(response: Response, report: (progress: DownloadProgress) => void): Promise<Blob> {
  if (!response.body?.getReader) return response.blob();
  const total = Number(response.headers.get('Content-Length')) || null;
  const folded: Blob[] = [];
  let recent: BlobPart[] = [];
  let loaded = 0;
  await eachChunk(response.body, (chunk) => {
    recent.push(chunk as BlobPart);
    loaded += chunk.length;
    if (loaded > (folded.length + 1) * FOLD_SIZE) {
      folded.push(new Blob(recent));
      recent = [];
    }
    report({ loaded, total });
  });
  return new Blob([...folded, ...recent], { type: response.headers.get('Content-Type') ?? '' });
}

/** Reads a file's response, and reports on the way. */
export const downloadingTo =
  (report: (progress: DownloadProgress) => void): Patience['download'] =>
  (response, heard) =>
    readBlob(response, (progress) => {
      heard();
      report(progress);
    });

/** The client has its own policy and cache, so a service worker must let its downloads through. */
export function pastServiceWorker(options: SendOptions): SendOptions {
  if (!serviceWorkers()?.controller) return options;
  const Accept = `${headerOf(options.headers, 'Accept') ?? '*/*'}, ${OWN_DOWNLOAD}`;
  return { ...options, headers: { ...withoutHeader(options.headers, 'Accept'), Accept } };
}
