import type { LogEntry } from '../../../support/logger.js';
import { loggablePath } from '../../../support/redact.js';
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

function causeOf({ conflict, error }: Mutation): string {
  if (conflict) return `It is in conflict (${[conflict.reason, ...conflict.fields].join(', ')}).`;
  const details = [...(error?.status ? [error.status] : []), ...fieldErrors(error?.data ?? {})];
  return `${error?.message}${details.length ? ` (${details.join(', ')})` : ''}`;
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
    message: `${subject} was parked, and waits in pb.sync.list(): ${causeOf(entry)}`,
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
