import type { SendOptions } from 'pocketbase';
import type { ReadRequest } from '../protocol/reads.js';
import { ignore } from '../support/errors.js';
import type { RequestPolicy } from '../support/policy.js';
import type { Parts } from './parts.js';

/** A read under a policy. `fellBackOn` is the failure that has made the cache answer. */
export interface LoggedRead {
  request: ReadRequest;
  policy: RequestPolicy;
  fellBackOn?: unknown;
}

/** A call that the engine does not log: a read, or a request that goes out as the SDK's would. */
export type PageCall = LoggedRead | { path: string; options: SendOptions | undefined };

/** Logs a call, if anyone has asked for that. The code that does so loads later, so the times are taken here. */
export function traced<T>(parts: Parts, call: PageCall, running: Promise<T>): Promise<T> {
  if (parts.logLevel() === 'debug') {
    const start = { at: Date.now(), token: parts.network.client.authStore.token };
    const ending = Promise.allSettled([running]).then(([result]) => ({ result, at: Date.now() }));
    parts
      .loadHost()
      .then(({ logCall }) => logCall(parts, call, start, ending))
      .catch(ignore);
  }
  return running;
}
