import type { LogEntry } from '../../../support/logger.js';
import { loggablePath, withoutValues } from '../../../support/redact.js';
import { type Dictionary, isObject } from '../../../support/values.js';
import { type Mutation, publicId } from '../tables/index.js';

/** Each field's error code, a batch step's included. The messages are left out, since they may quote a value. */
function fieldErrors(data: Dictionary): string[] {
  return Object.entries(data).flatMap(([field, error]) => {
    if (!isObject(error)) return [];
    if (isObject(error.response))
      return [`step ${field}`, ...fieldErrors({ ...(error.response.data as object) })];
    return typeof error.code === 'string' ? `${field}: ${error.code}` : fieldErrors(error);
  });
}

/** All that a row sends. */
const sentBy = ({ patch, headers, query, request }: Mutation): unknown[] => [
  patch,
  headers,
  query,
  request?.json,
  request?.form?.map(([, text]) => text),
  request?.path.split(/[?&=]/).slice(1),
];

function causeOf(entry: Mutation, steps: readonly Mutation[]): string {
  const { conflict, error } = entry;
  if (conflict) return `It is in conflict (${[conflict.reason, ...conflict.fields].join(', ')}).`;
  const details = [...(error?.status ? [error.status] : []), ...fieldErrors(error?.data ?? {})];
  return `${withoutValues(String(error?.message), [entry, ...steps].map(sentBy))}${details.length ? ` (${details.join(', ')})` : ''}`;
}

/** Names a parked entry's record and the cause. `steps` are a batch's. */
export function parkingNotice(
  entry: Mutation,
  steps: readonly Mutation[] = [],
): Pick<LogEntry, 'message' | 'data'> {
  const { action, service, recordId, request, state, error } = entry;
  const records = (service ? [entry] : steps).map((step) => `${step.service}/${step.recordId}`);
  const subject = request
    ? `The request ${request.method} ${loggablePath(request.path)}`
    : `The ${action} of ${[...new Set(records)].join(', ') || 'several records'}`;
  return {
    message: `${subject} was parked, and waits in pb.sync.list(): ${causeOf(entry, steps)}`,
    data: {
      id: publicId(entry),
      action,
      collection: service,
      recordId,
      state,
      status: error?.status ?? null,
    },
  };
}
