import type { FileAddress } from '../protocol/files.js';
import { identityOfToken } from '../protocol/identity.js';
import {
  FILE_PATH,
  type FileAnswer,
  type FileRequest,
  type KeepMessage,
} from '../protocol/service-worker.js';
import { ignore } from '../support/errors.js';
import type { Parts } from './parts.js';

function addressOf({ pathname, searchParams }: URL): FileAddress {
  const [, service = '', recordId = '', name = ''] = (FILE_PATH.exec(pathname) ?? []).map(decodeURIComponent);
  return { service, recordId, name, thumb: searchParams.get('thumb') ?? '' };
}

/** The clients of the URL's server. What is asked for with someone's token concerns that user alone. */
function linksFor(links: readonly Parts[], url: URL, { authorization }: FileRequest): Parts[] {
  const tokens = [url.searchParams.get('token'), authorization?.replace(/^Bearer /i, '')];
  const owners = tokens.flatMap((token) => (token && identityOfToken(token)?.key) || []);
  const root = url.origin + url.pathname.replace(FILE_PATH, '/');
  return links.filter(({ network: { client }, sessions }) => {
    if (sessions.isClosed) return false;
    // Older SDKs have only the second spelling, and newer ones warn of it.
    const base = (client.buildURL ?? client.buildUrl).call(client, '/');
    return (
      new URL(base, location.href).href === root &&
      owners.every((owner) => owner === sessions.current.http.identity.key)
    );
  });
}

/** The best that the page's clients have for a URL. */
export async function findFile(links: readonly Parts[], request: FileRequest): Promise<FileAnswer | null> {
  const url = new URL(request.url);
  const answers: { answer: FileAnswer; isCurrent: () => boolean }[] = [];
  const file = { url: url.href, address: addressOf(url), isRange: request.isRange };
  for (const { sessions, engine, defaultPolicy } of linksFor(links, url, request)) {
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

/** Gives a file that the worker has downloaded to the client that it belongs to. */
export async function keepFile(links: readonly Parts[], message: KeepMessage): Promise<void> {
  const url = new URL(message.url);
  const own = linksFor(links, url, message).filter(
    ({ sessions }) => sessions.current.http.identity.key === message.user,
  );
  // A URL names no scope, so among scopes a file goes where its record is.
  const needsRecord = own.some(({ settings }) => settings.engine.scope);
  const file = {
    address: addressOf(url),
    blob: message.blob,
    token: url.searchParams.get('token'),
    needsRecord,
  };
  for (const { engine, sessions, defaultPolicy } of needsRecord ? own : own.slice(0, 1))
    await engine.keepShownFile(sessions.current.id, file, defaultPolicy());
}
