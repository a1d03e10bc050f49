import { type Call, detached } from '../../protocol/call-options.js';
import type { HeadStart } from '../../protocol/engine.js';
import { fromNetwork } from '../../protocol/meta.js';
import type { Answer, SendItems } from '../../protocol/reads.js';
import { describeSource, lengthOf } from '../../protocol/trace-facts.js';
import type { Facts, Span } from '../../protocol/trace.js';
import { ignore } from '../../support/errors.js';
import { monotonicTime, monotonicTimeOf } from '../../support/time.js';
import type { Backend } from '../adapters/index.js';
import type { RequestOptions } from '../remote/index.js';
import { type Session, perSession } from '../session/index.js';

/** One read, as the cache and the server would each answer it. */
export interface Read<T> {
  /** Equal for reads that ask the same. */
  identity: string;
  /** `null` stands for a 404. */
  cached(session: Session, sendItems?: SendItems): Promise<Answer<T | null>>;
  /** Asks the server, and leaves the cache alone. */
  ask(session: Session, options: Call['options']): Promise<T | null>;
  /** Asks the server and caches its answer. The result includes the user's own writes. */
  fetch(session: Session, options: Call['options'], headStart?: HeadStart): Promise<T | null>;
}

const refreshing = perSession(() => new Set<string>());

/** This tab's last read of each collection, as calls have named it: when it began, and whether the cache answered. */
export const lastReads = perSession(() => new Map<string, { at: number; isCached: boolean }>());

/** A slow reply beats no answer, so a read that the cache cannot answer waits for as long as the server is there. */
export function patienceFor(
  session: Session,
  read?: Pick<Read<unknown>, 'cached'>,
): Pick<RequestOptions, 'isWorthWaiting'> {
  return {
    async isWorthWaiting() {
      const answer = await read?.cached(session).catch(ignore);
      return !answer?.known && session.remote.connectivity.probe();
    },
  };
}

/** When a read was asked for, which for one with a head start is before the engine heard of it. */
export const askedAtOf = (headStart: HeadStart | undefined): number =>
  headStart ? monotonicTimeOf(headStart.sentAt) : monotonicTime();

/** Fetches for the cache alone, unless the same read is doing so. */
export function refreshInBackground(
  session: Session,
  read: Read<unknown>,
  options: Call['options'],
  backend: Backend,
  subject: () => Facts,
): void {
  const underWay = refreshing(session);
  if (underWay.has(read.identity)) return;
  underWay.add(read.identity);
  const span: Span<unknown> = {
    name: 'read',
    subject,
    outcome: (value) => describeSource(fromNetwork(), lengthOf(value)),
  };
  Promise.resolve(backend.offlineReason())
    .then(
      (offlineReason) => offlineReason ?? session.trace.span(span, read.fetch(session, detached(options))),
    )
    .catch(ignore)
    .finally(() => underWay.delete(read.identity));
}
