import { ignore } from '../support/errors.js';
import { later } from '../support/time.js';
import { tryParseJson } from '../support/values.js';

export type Fetch = (url: RequestInfo | URL, config?: RequestInit) => Promise<Response>;

export interface DownloadProgress {
  loaded: number;
  /** `null` if the server did not say. */
  total: number | null;
}

export interface Patience {
  /** The longest silence. `Infinity` for a request that has no fallback. */
  timeout: number;
  /** Reads a successful reply as a Blob, and reports on the way. */
  download?: (progress: DownloadProgress) => void;
}

export interface Reply {
  response: Response;
  /** The JSON or the Blob; `undefined` if the reply is neither. */
  body: unknown;
}

/** `fetch` tells nothing while it uploads, so an upload gets the time that a poor link would need. */
const SLOW_BYTES_PER_MS = 20;
/** Chunks are folded into Blobs of this size, which the browser may move to disk. */
const FOLD_SIZE = 8 * 1024 * 1024;

function sizeOf(body: RequestInit['body']): number {
  if (typeof body === 'string') return body.length;
  if (body instanceof Blob) return body.size;
  let size = 0;
  if (body instanceof FormData) body.forEach((value) => (size += sizeOf(value)));
  return size;
}

async function eachChunk(body: ReadableStream<Uint8Array>, take: (chunk: Uint8Array) => void): Promise<void> {
  const reader = body.getReader();
  for (let next; !(next = await reader.read()).done;) take(next.value);
}

async function readJson(response: Response, heard: () => void): Promise<unknown> {
  if (!response.body?.getReader) return response.json().catch(ignore);
  const decoder = new TextDecoder();
  let text = '';
  await eachChunk(response.body, (chunk) => {
    heard();
    text += decoder.decode(chunk, { stream: true });
  });
  return tryParseJson(text);
}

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

/** One request and its whole reply. Rejects on silence, and on an abort even if `send` ignores its signal. */
export function exchange(
  send: Fetch,
  url: RequestInfo | URL,
  init: RequestInit,
  patience: Patience,
): Promise<Reply> {
  const { timeout, download } = patience;
  const controller = new AbortController();
  let cancelTimer = ignore;
  let abort = ignore;

  return new Promise<Reply>((resolve, reject) => {
    const stop = (reason: unknown): void => {
      reject(reason);
      controller.abort();
    };
    const wait = (ms: number): void => {
      cancelTimer();
      cancelTimer = later(ms, () => stop(new Error(`The server was silent for ${Math.round(ms)} ms.`)));
    };
    abort = () => stop(new DOMException('The operation was aborted.', 'AbortError'));
    if (init.signal?.aborted) return abort();
    init.signal?.addEventListener('abort', abort);
    wait(timeout + sizeOf(init.body) / SLOW_BYTES_PER_MS);

    const receive = async (response: Response): Promise<Reply> => {
      wait(timeout);
      if (!download || !response.ok) return { response, body: await readJson(response, () => wait(timeout)) };
      const body = await readBlob(response, (progress) => {
        wait(timeout);
        download(progress);
      });
      return { response, body };
    };
    Promise.resolve(send(url, { ...init, signal: controller.signal }))
      .then(receive)
      .then(resolve, reject);
  }).finally(() => {
    cancelTimer();
    init.signal?.removeEventListener('abort', abort);
  });
}
