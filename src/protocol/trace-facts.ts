import type { RequestPolicy } from '../support/policy.js';
import { loggablePath } from '../support/redact.js';
import { type Dictionary, isObject, omitUndefined } from '../support/values.js';
import type { FileAddress } from './files.js';
import type { ResultMeta } from './meta.js';
import type { PullResult } from './pull.js';
import type { Outcome, ReadRequest } from './reads.js';
import type { Facts, Span } from './trace.js';

// How calls are named in the log. Filters, parameters and bodies can hold anything, so they go in `details`.

const READS = { one: 'getOne', page: 'getList', first: 'getFirstListItem', all: 'getFullList' };

const parameters = (query: Dictionary | undefined): Dictionary =>
  Object.keys(omitUndefined(query ?? {})).length ? { query } : {};

/** A call on a collection, or on one record of it. */
export function describeRecordCall(
  operation: string,
  collection: string,
  recordId?: string,
  policy?: RequestPolicy,
  query?: Dictionary,
): Facts {
  return {
    text: `${operation} ${collection}${recordId ? `/${recordId}` : ''}`,
    data: { operation, collection, recordId: recordId || undefined, policy },
    details: parameters(query),
  };
}

/** A call to a route. */
export function describeRouteCall(
  operation: string,
  given: string,
  policy?: RequestPolicy,
  query?: Dictionary,
): Facts {
  const path = loggablePath(given);
  return { text: `${operation} ${path}`, data: { operation, path, policy }, details: parameters(query) };
}

/** A read, under the name of the SDK's method unless `operation` gives another. */
export function describeRead(read: ReadRequest, policy?: RequestPolicy, operation?: string): Facts {
  if (read.kind === 'route') return describeRouteCall(operation ?? 'GET', read.path, policy, read.query);
  const { asked, query } = read.query;
  const id = read.kind === 'one' ? read.id : undefined;
  return describeRecordCall(operation ?? READS[read.kind], asked, id, policy, query);
}

/** How many records a list holds. Nothing for any other value. */
export const lengthOf = (value: unknown): number | undefined =>
  isObject(value) && Array.isArray(value.items) ? value.items.length : undefined;

/** Where a result came from. */
export function describeSource({ source, complete, cachedAt }: ResultMeta, records?: number): Facts {
  return {
    text: `from the ${source}${complete ? '' : ', incomplete'}`,
    data: { source, complete, cachedAt, records },
  };
}

/** One read of a file. Its name is all that protects an unprotected file, and so is no matter for a logger. */
export function fileSpan(
  { service, recordId, name }: FileAddress,
  policy: RequestPolicy,
): Span<Outcome<Blob>> {
  return {
    name: 'read',
    subject: () => ({
      ...describeRecordCall('getFileData', service, recordId, policy),
      details: { file: name },
    }),
    outcome: ({ meta }) => describeSource(meta),
  };
}

/** One pull of a collection, or of the part of it that matches a filter. */
export function pullSpan(collection: string, filter = ''): Span<PullResult> {
  return {
    name: 'pull',
    subject: () => ({
      text: `pull ${collection}`,
      data: { collection, isFiltered: filter !== '' },
      details: filter ? { query: { filter } } : {},
    }),
    outcome: ({ fetched, deleted }) => ({
      text: `${fetched} fetched, ${deleted} deleted`,
      data: { fetched, deleted },
    }),
  };
}

/** Whether the server, or a collection's adapter, can be reached. */
export function describeConnectivity(isOnline: boolean, collection?: string): Facts {
  const backend = collection ? `The backend of "${collection}"` : 'The server';
  return {
    text: `${backend} ${isOnline ? 'answers again' : 'counts as offline'}`,
    data: { isOnline, collection },
  };
}
