import type Client from 'pocketbase';
import { identityOfToken } from '../protocol/identity.js';
import type { Unsubscribe } from '../support/emitter.js';
import { ignore } from '../support/errors.js';
import type { FileAddress } from '../engine/files/download.js';
import type { ShownFiles } from '../engine/files/shown-files.js';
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

/** A client that can answer for its server's files. */
export interface Link {
  client: Client;
  /** Those of whoever is signed in now. Nothing once the client is closed. */
  files(): ShownFiles | undefined;
}

/** One listener speaks for all of the page's clients, so that the worker gets one answer. */
const links = new Set<Link>();

/** Nothing outside a secure page. */
export function serviceWorkers(): ServiceWorkerContainer | undefined {
  try {
    return typeof navigator === 'undefined' ? undefined : navigator.serviceWorker;
  } catch {
    // A sandboxed frame may not look.
    return undefined;
  }
}

/** Answers the questions of `pocketbase-offline/service-worker`. Where there is no such worker, none come. */
export function linkToServiceWorker(link: Link): Unsubscribe {
  const container = serviceWorkers();
  if (!container) return ignore;
  links.add(link);
  container.addEventListener('message', receive);
  return () => void links.delete(link);
}

function receive({ data, ports: [port] }: MessageEvent<FindMessage | KeepMessage | null>): void {
  if (data?.type === KEEP) keep(data).catch(ignore);
  if (data?.type !== FIND || !port) return;
  port.postMessage(RECEIVED);
  void find(data)
    .catch(() => null)
    .then((answer) => {
      port.postMessage(answer);
      port.close();
    });
}

function addressOf({ pathname, searchParams }: URL): FileAddress {
  const [, service = '', recordId = '', name = ''] = (FILE_PATH.exec(pathname) ?? []).map(decodeURIComponent);
  return { service, recordId, name, thumb: searchParams.get('thumb') ?? '' };
}

/** The clients of the URL's server. What is asked for with someone's token concerns that user alone. */
function linksFor(url: URL, { authorization }: FileRequest): Link[] {
  const tokens = [url.searchParams.get('token'), authorization?.replace(/^Bearer /i, '')];
  const owners = tokens.flatMap((token) => (token && identityOfToken(token)?.key) || []);
  const root = url.origin + url.pathname.replace(FILE_PATH, '/');
  return [...links].filter(({ client, files }) => {
    // Older SDKs have only the second spelling, and newer ones warn of it.
    const base = (client.buildURL ?? client.buildUrl).call(client, '/');
    return new URL(base, location.href).href === root && owners.every((owner) => owner === files()?.user);
  });
}

async function find(request: FileRequest): Promise<FileAnswer | null> {
  const url = new URL(request.url);
  const answers: { answer: FileAnswer; isCurrent: () => boolean }[] = [];
  for (const link of linksFor(url, request)) {
    const files = link.files();
    const answer = await files?.find(url, addressOf(url), request.isRange).catch(ignore);
    if (answer) answers.push({ answer, isCurrent: () => link.files() === files });
    if (answer?.isFinal) break;
  }
  // The user may have changed while the storage was being read.
  const valid = answers.filter(({ isCurrent }) => isCurrent()).map(({ answer }) => answer);
  return valid.find(({ isFinal }) => isFinal) ?? valid.find(({ blob }) => blob) ?? valid[0] ?? null;
}

async function keep(message: KeepMessage): Promise<void> {
  const url = new URL(message.url);
  const files = linksFor(url, message)
    .map((link) => link.files())
    .find((one) => one?.user === message.user);
  if (message.blob) await files?.keep(addressOf(url), message.blob);
  else await files?.keepStreamed(addressOf(url), url.searchParams.get('token'));
}
