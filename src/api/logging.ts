import { identityOfToken } from '../protocol/identity.js';
import { fromNetwork } from '../protocol/meta.js';
import type { Outcome } from '../protocol/reads.js';
import { routePathOf } from '../protocol/routes.js';
import {
  describeConnectivity,
  describeRead,
  describeRecordCall,
  describeRouteCall,
  describeSource,
  lengthOf,
} from '../protocol/trace-facts.js';
import { type Ending, type Facts, type Span, type TraceEntry, Tracer, because } from '../protocol/trace.js';
import type { LogEntry } from '../support/logger.js';
import { redact } from '../support/redact.js';
import type { Parts } from './parts.js';
import type { PageCall } from './traced.js';

// The one way from the engine and from the page's calls to the app's logger and the devtools. The devtools get
// nothing of a user who is not the one signed in.

const LEVELS: readonly LogEntry['level'][] = ['debug', 'info', 'warn', 'error'];
const RECORD_ROUTE = /^\/api\/collections\/([^/]+)\/records(?:\/([^/]+))?$/;
const WRITES: Record<string, string> = { POST: 'create', PATCH: 'update', DELETE: 'delete' };

function withoutSecrets({ network, settings }: Parts, entry: TraceEntry): TraceEntry {
  const { token } = network.client.authStore;
  const { scope } = settings.engine;
  const values = Object.entries({ ...entry.data, ...(scope && { scope }) }).map(([key, value]) => [
    key,
    typeof value === 'string' ? redact(value, token) : value,
  ]);
  const data = values.length ? (Object.fromEntries(values) as LogEntry['data']) : undefined;
  return { ...entry, message: redact(entry.message, token), data };
}

function publish(parts: Parts, given: TraceEntry, isOfCurrentUser: boolean, isLogged: boolean): void {
  const entry = withoutSecrets(parts, given);
  if (isOfCurrentUser) (parts.root ?? parts).onTrace?.(entry, parts);
  if (isLogged) write(parts, entry);
}

/** For what is logged with no `logLevel` too: the warnings, and why `mirror: 'auto'` leaves a collection alone. */
export function publishNotice(parts: Parts, entry: LogEntry, isOfCurrentUser: boolean): void {
  publish(parts, entry, isOfCurrentUser, !parts.settings.logLevel || isAskedFor(parts, entry));
}

/** For what a `Tracer` writes. */
export function publishTrace(parts: Parts, entry: TraceEntry, isOfCurrentUser: boolean): void {
  publish(parts, entry, isOfCurrentUser, isAskedFor(parts, entry));
}

const isAskedFor = ({ settings }: Parts, { level }: LogEntry): boolean =>
  LEVELS.indexOf(level) >= LEVELS.indexOf(settings.logLevel ?? 'warn');

function write({ log, settings }: Parts, { level, event, message, data }: LogEntry): void {
  const isConsoleDetail = settings.logLevel && !settings.hasLogger && (level === 'debug' || level === 'info');
  if (isConsoleDetail) console[level](`[pocketbase-offline] ${event}: ${message}`, data ?? {});
  else log.write(level, event, message, data);
}

const followed = new WeakSet<Parts>();

/** Logs each time that the server goes or comes back, beginning with an outage that is already known. */
export function logConnectivity(parts: Parts): void {
  if (followed.has(parts)) return;
  followed.add(parts);
  const { connectivity } = parts.network;
  const tracer = new Tracer((entry) => publishTrace(parts, entry, true), parts.logLevel);
  const log = (isOnline: boolean): void =>
    tracer.event('info', 'connectivity', () =>
      isOnline ? describeConnectivity(true) : because(describeConnectivity(false), connectivity.lastError),
    );
  connectivity.changes.on(log);
  if (!connectivity.isOnline) log(false);
}

function spanOf(call: PageCall): Span<unknown> | undefined {
  if ('request' in call) {
    return {
      name: 'read',
      subject: () => describeRead(call.request, call.policy),
      outcome(outcome) {
        const { value, meta } = outcome as Outcome<unknown>;
        const source = describeSource(meta, lengthOf(value));
        return call.fellBackOn ? because(source, call.fellBackOn) : source;
      },
    };
  }
  const { query } = call.options ?? {};
  const method = (call.options?.method ?? 'GET').toUpperCase();
  const path = routePathOf(call.path);
  // The SDK repeats it on every reconnect, and the app did not call for it.
  if (path === '/api/realtime') return undefined;
  const [, collection, id] = RECORD_ROUTE.exec(path) ?? [];
  const operation = method === 'GET' ? (id ? 'getOne' : 'getList') : (WRITES[method] ?? method);
  const subject = (): Facts =>
    collection
      ? describeRecordCall(operation, collection, id, 'networkOnly', query)
      : describeRouteCall(method, path, 'networkOnly', query);
  if (method === 'GET')
    return { name: 'read', subject, outcome: (value) => describeSource(fromNetwork(null), lengthOf(value)) };
  return { name: 'write', subject, outcome: () => ({ text: 'sent', data: { outcome: 'sent' } }) };
}

/** The rest of `traced`. `start.token` tells whose call it is. */
export function logCall(
  parts: Parts,
  call: PageCall,
  start: { at: number; token: string },
  ending: Promise<Ending<unknown>>,
): void {
  const userOf = (token: string): string => identityOfToken(token)?.key ?? token;
  const send = (entry: TraceEntry): void =>
    publishTrace(parts, entry, userOf(start.token) === userOf(parts.network.client.authStore.token));
  const span = spanOf(call);
  if (span) new Tracer(send, parts.logLevel).spanSince(start.at, span, ending);
}
