import { ignore } from '../support/errors.js';
import { later } from '../support/time.js';
import { tryParseJson } from '../support/values.js';
import { type Uplink, sizeOf } from './uplink.js';

export type Fetch = (url: RequestInfo | URL, config?: RequestInit) => Promise<Response>;

export interface DownloadProgress {
  loaded: number;
  /** `null` if the server did not say. */
  total: number | null;
}

export interface Patience {
  /** The longest silence. `Infinity` for a request that has no fallback. */
  timeout: number;
  /** Multiplies every wait, for a repeat of a request that timed out. */
  stretch?: number;
  /** Asked half-way through a silence. If it says yes, the request gets as long again. Must not reject. */
  isWorthWaiting?: (() => Promise<boolean>) | undefined;
  /** Reads a successful reply as a Blob, and reports on the way. */
  download?: (progress: DownloadProgress) => void;
}

export interface Reply {
  response: Response;
  /** The JSON or the Blob; `undefined` if the reply is neither. */
  body: unknown;
  /** There was a body, and it is not JSON. */
  isText?: boolean;
}

/** A request was given up, because nothing came back for too long. */
export class Silence extends Error {}

/** Chunks are folded into Blobs of this size, which the browser may move to disk. */
const FOLD_SIZE = 8 * 1024 * 1024;

async function eachChunk(body: ReadableStream<Uint8Array>, take: (chunk: Uint8Array) => void): Promise<void> {
  const reader = body.getReader();
  for (let next; !(next = await reader.read()).done;) take(next.value);
}

async function readJson(response: Response, heard: () => void): Promise<Reply> {
  if (!response.body?.getReader) return { response, body: await response.json().catch(ignore) };
  const decoder = new TextDecoder();
  let text = '';
  await eachChunk(response.body, (chunk) => {
    heard();
    text += decoder.decode(chunk, { stream: true });
  });
  const body = tryParseJson(text);
  return { response, body, isText: body === undefined && text.trim() !== '' };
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
  { timeout, stretch = 1, download, isWorthWaiting }: Patience,
  uplink: Uplink,
): Promise<Reply> {
  const upload = uplink.begin(sizeOf(init.body));
  const controller = new AbortController();
  let cancelTimer = ignore;
  let abort = ignore;

  return new Promise<Reply>((resolve, reject) => {
    const stop = (reason: unknown): void => {
      reject(reason);
      controller.abort();
    };
    const wait = (allowance: () => number = () => 0): void => {
      cancelTimer();
      let isOver = false;
      let verdict: Promise<boolean> | undefined;
      const cancelAsking =
        isWorthWaiting && later((timeout * stretch) / 2, () => (verdict = isWorthWaiting()));
      let cancelCheck = ignore;
      const check = (waited: number): void => {
        const limit = (timeout + allowance()) * stretch;
        // The allowance grows when other uploads begin to share the link.
        if (limit > waited) return void (cancelCheck = later(limit - waited, () => check(limit)));
        const giveUp = (): void => stop(new Silence(`The server was silent for ${Math.round(waited)} ms.`));
        if (!verdict) return giveUp();
        void verdict.then((goesOn) => isOver || (goesOn ? wait(allowance) : giveUp()));
      };
      cancelTimer = () => {
        isOver = true;
        cancelAsking?.();
        cancelCheck();
      };
      check(0);
    };
    abort = () => stop(new DOMException('The operation was aborted.', 'AbortError'));
    if (init.signal?.aborted) return abort();
    init.signal?.addEventListener('abort', abort);
    wait(upload.allowance);

    const receive = async (response: Response): Promise<Reply> => {
      upload.end();
      wait();
      if (!download || !response.ok) return readJson(response, () => wait());
      const body = await readBlob(response, (progress) => {
        wait();
        download(progress);
      });
      return { response, body };
    };
    Promise.resolve(send(url, { ...init, signal: controller.signal }))
      .then(receive)
      .then(resolve, reject);
  }).finally(() => {
    upload.end();
    cancelTimer();
    init.signal?.removeEventListener('abort', abort);
  });
}
