import {
  FILE_PATH,
  FIND,
  type FileAnswer,
  type FileRequest,
  type FindMessage,
  KEEP,
  type KeepMessage,
  RECEIVED,
} from '../protocol/service-worker.js';

/** The pauses after each try to reach a page. It may have no client yet, as with server-rendered HTML, or never. */
const RETRY_DELAYS = [100, 200, 400, 500, 800, 1000, 1000, 2000, 2000, 2000];
/** A page that listens may still be opening a large store. */
const LONGEST_LOOKUP = 20_000;

// The project compiles with the DOM's types, which cannot be loaded beside a worker's.
interface Page {
  type: string;
  url: string;
  postMessage(message: FindMessage | KeepMessage, transfer?: Transferable[]): void;
}
declare const clients: {
  get(id: string): Promise<Page | undefined>;
  matchAll(): Promise<Page[]>;
};

/** Resolves with nothing. */
export const after = (ms: number): Promise<undefined> =>
  new Promise((resolve) => setTimeout(() => resolve(undefined), ms));

/** A navigation belongs to no page. It comes from the one that was last in focus, which is listed first. */
async function pageOf(request: Request, clientId: string): Promise<Page | undefined> {
  const page =
    request.mode === 'navigate'
      ? (await clients.matchAll()).find(({ url }) => !FILE_PATH.test(new URL(url).pathname))
      : await clients.get(clientId);
  return page?.type === 'window' ? page : undefined;
}

/** One request's exchange with the page that made it. Nothing here rejects. */
export class PageLookup {
  /** Nothing if the page has no client for the file, or does not reply. */
  readonly answer: Promise<FileAnswer | undefined>;
  /** It has turned out that there is no answer. */
  isDeclined = false;
  readonly #request: FileRequest;
  #page: Page | undefined;
  #isReceived = false;

  constructor(request: Request, clientId: string) {
    const { url, headers } = request;
    this.#request = { url, authorization: headers.get('Authorization'), isRange: headers.has('Range') };
    this.answer = pageOf(request, clientId)
      .then((page) => (this.#page = page) && this.#ask(page))
      .catch(() => undefined)
      .then((answer) => {
        this.isDeclined = !answer;
        return answer;
      });
  }

  /** The answer, if it comes within `ms`. A page that has said by then that it listens gets `extra`. */
  answerWithin(ms: number, extra = LONGEST_LOOKUP): Promise<FileAnswer | undefined> {
    const patience = after(ms).then(() => (this.#isReceived ? after(extra) : undefined));
    return Promise.race([this.answer, patience]);
  }

  /** Hands the page a copy of the server's response to keep. With none, it only says that a range was served. */
  async keep(copy?: Response): Promise<void> {
    try {
      const answer = await this.answer;
      const fits = answer?.largest && Number(copy?.headers.get('Content-Length')) <= answer.largest;
      // An unread copy would pile up in memory.
      if (!answer || (copy && !fits)) return void copy?.body?.cancel().catch(() => undefined);
      this.#page?.postMessage({ ...this.#request, type: KEEP, user: answer.user, blob: await copy?.blob() });
    } catch {
      // The download broke off, and there is nothing to keep.
    }
  }

  async #ask(page: Page): Promise<FileAnswer | undefined> {
    let settle: (answer: FileAnswer | undefined) => void;
    const answered = new Promise<FileAnswer | undefined>((resolve) => (settle = resolve));
    const ports: MessagePort[] = [];
    try {
      for (const delay of RETRY_DELAYS) {
        const { port1, port2 } = new MessageChannel();
        ports.push(port1);
        port1.addEventListener('message', ({ data }: MessageEvent<FileAnswer | typeof RECEIVED | null>) => {
          this.#isReceived = true;
          if (data !== RECEIVED) settle(data ?? undefined);
        });
        port1.start();
        page.postMessage({ ...this.#request, type: FIND }, [port2]);
        await Promise.race([answered, after(delay)]);
        if (this.#isReceived) return await Promise.race([answered, after(LONGEST_LOOKUP)]);
      }
      return undefined;
    } finally {
      for (const port of ports) port.close();
    }
  }
}
