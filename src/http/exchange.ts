import { type Uplink, sizeOf } from '../protocol/uplink.js';
import { ignore } from '../support/errors.js';
import { onAbort } from '../support/signals.js';
import { later } from '../support/time.js';
import { tryParseJson } from '../support/values.js';

export type Fetch = (url: RequestInfo | URL, config?: RequestInit) => Promise<Response>;

export interface Patience {
  /** The longest silence. `Infinity` for a request that has no fallback. */
  timeout: number;
  /** Multiplies every wait, for a repeat of a request that timed out. */
  stretch?: number | undefined;
  /** Asked half-way through a silence. If it says yes, the request gets as long again. Must not reject. */
  isWorthWaiting?: (() => Promise<boolean>) | undefined;
  /** Reads a successful reply as a Blob, and calls `heard` for each piece. */
  download?: ((response: Response, heard: () => void) => Promise<Blob>) | undefined;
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

/** Gives a request up once nothing has come for too long. */
class SilenceTimer {
  readonly #patience: Patience;
  readonly #giveUp: (reason: Silence) => void;
  /** The extra time for the request's body, which grows when other uploads begin to share the link. */
  #allowance: () => number;
  /** Stands for the present silence, so that a late verdict on an earlier one is dropped. */
  #silence: object | undefined;
  #cancel = ignore;

  constructor(patience: Patience, allowance: () => number, giveUp: (reason: Silence) => void) {
    this.#patience = patience;
    this.#allowance = allowance;
    this.#giveUp = giveUp;
    this.#restart();
  }

  heard(): void {
    this.#allowance = () => 0;
    this.#restart();
  }

  stop(): void {
    this.#cancel();
    this.#silence = undefined;
  }

  #restart(): void {
    const { timeout, stretch = 1, isWorthWaiting } = this.#patience;
    const half = (timeout * stretch) / 2;
    this.stop();
    this.#silence = {};
    if (timeout !== Infinity) this.#cancel = later(half, () => this.#check(half, isWorthWaiting?.()));
  }

  #check(waited: number, verdict: Promise<boolean> | undefined): void {
    const { timeout, stretch = 1 } = this.#patience;
    const limit = (timeout + this.#allowance()) * stretch;
    if (limit > waited) return void (this.#cancel = later(limit - waited, () => this.#check(limit, verdict)));
    const silence = this.#silence;
    void Promise.resolve(verdict).then((goesOn) => {
      if (silence !== this.#silence) return;
      if (goesOn) this.#restart();
      else this.#giveUp(new Silence(`The server was silent for ${Math.round(waited)} ms.`));
    });
  }
}

export async function eachChunk(
  body: ReadableStream<Uint8Array>,
  take: (chunk: Uint8Array) => void,
): Promise<void> {
  const reader = body.getReader();
  for (let next; !(next = await reader.read()).done;) take(next.value);
}

const decoder = new TextDecoder();

/** In one piece, which is several times as fast in Node as a decoder's streaming. */
function decode(chunks: readonly Uint8Array[]): string {
  if (chunks.length === 1) return decoder.decode(chunks[0]);
  const bytes = new Uint8Array(chunks.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, at);
    at += chunk.length;
  }
  return decoder.decode(bytes);
}

async function readJson(response: Response, heard: () => void): Promise<Reply> {
  if (!response.body?.getReader) return { response, body: await response.json().catch(ignore) };
  const chunks: Uint8Array[] = [];
  await eachChunk(response.body, (chunk) => {
    heard();
    chunks.push(chunk);
  });
  const text = decode(chunks);
  const body = tryParseJson(text);
  return { response, body, isText: body === undefined && text.trim() !== '' };
}

/** One request and its whole reply. Rejects on silence, and on an abort even if `send` ignores its signal. */
export function exchange(
  send: Fetch,
  url: RequestInfo | URL,
  init: RequestInit,
  patience: Patience,
  uplink: Uplink,
): Promise<Reply> {
  const upload = uplink.begin(sizeOf(init.body));
  const controller = new AbortController();
  let silence: SilenceTimer | undefined;
  let stopFollowing = ignore;

  return new Promise<Reply>((resolve, reject) => {
    const stop = (reason: unknown): void => {
      reject(reason);
      controller.abort();
    };
    stopFollowing = onAbort(init.signal, () =>
      stop(new DOMException('The operation was aborted.', 'AbortError')),
    );
    if (init.signal?.aborted) return;
    const timer = (silence = new SilenceTimer(patience, upload.allowance, stop));
    const { download } = patience;

    const receive = async (response: Response): Promise<Reply> => {
      upload.end();
      timer.heard();
      const heard = (): void => timer.heard();
      return download && response.ok
        ? { response, body: await download(response, heard) }
        : readJson(response, heard);
    };
    Promise.resolve(send(url, { ...init, signal: controller.signal }))
      .then(receive)
      .then(resolve, reject);
  }).finally(() => {
    upload.end();
    silence?.stop();
    stopFollowing();
  });
}
