import { serviceWorkers } from '../http/service-worker.js';
import type { FileAddress } from '../protocol/files.js';
import { identityOfToken } from '../protocol/identity.js';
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
import type { Unsubscribe } from '../support/emitter.js';
import { ignore } from '../support/errors.js';
import type { Parts } from './parts.js';

/** One listener speaks for all of the page's clients, so that the worker gets one answer. */
const links = new Set<Parts>();

/** Answers the questions of `pocketbase-offline/service-worker`. Where there is no such worker, none come. */
export function linkToServiceWorker(link: Parts): Unsubscribe {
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
function linksFor(url: URL, { authorization }: FileRequest): Parts[] {
  const tokens = [url.searchParams.get('token'), authorization?.replace(/^Bearer /i, '')];
  const owners = tokens.flatMap((token) => (token && identityOfToken(token)?.key) || []);
  const root = url.origin + url.pathname.replace(FILE_PATH, '/');
  return [...links].filter(({ network: { client }, sessions }) => {
    if (sessions.isClosed) return false;
    // Older SDKs have only the second spelling, and newer ones warn of it.
    const base = (client.buildURL ?? client.buildUrl).call(client, '/');
    return (
      new URL(base, location.href).href === root &&
      owners.every((owner) => owner === sessions.current.http.identity.key)
    );
  });
}

async function find(request: FileRequest): Promise<FileAnswer | null> {
  const url = new URL(request.url);
  const answers: { answer: FileAnswer; isCurrent: () => boolean }[] = [];
  const file = { url: url.href, address: addressOf(url), isRange: request.isRange };
  for (const { sessions, engine, defaultPolicy } of linksFor(url, request)) {
    if (sessions.isClosed) continue;
    const { id } = sessions.current;
    const answer = await engine.findShownFile(id, file, defaultPolicy()).catch(ignore);
    if (answer) answers.push({ answer, isCurrent: () => sessions.isCurrent(id) });
    if (answer?.isFinal) break;
  }
  // The user may have changed while the storage was being read.
  const valid = answers.filter(({ isCurrent }) => isCurrent()).map(({ answer }) => answer);
  return valid.find(({ isFinal }) => isFinal) ?? valid.find(({ blob }) => blob) ?? valid[0] ?? null;
}

async function keep(message: KeepMessage): Promise<void> {
  const url = new URL(message.url);
  const link = linksFor(url, message).find(
    ({ sessions }) => sessions.current.http.identity.key === message.user,
  );
  const file = { address: addressOf(url), blob: message.blob, token: url.searchParams.get('token') };
  await link?.engine.keepShownFile(link.sessions.current.id, file, link.defaultPolicy());
}
