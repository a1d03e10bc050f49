import { failureOf } from '../../protocol/failure.js';
import type { Query } from '../../protocol/reads.js';
import { MOST_DEPTH } from '../../support/depth.js';
import { nextTask } from '../../support/time.js';
import {
  type FetchedByService,
  LaterChanges,
  type Plan,
  type Received,
  evict,
  intakeSteps,
  localQueryOf,
  planIntake,
} from '../local/index.js';
import { fetchByIds } from '../remote/index.js';
import type { Session } from '../session/index.js';

export interface Exchange extends Received {
  /** The token that the request went under. */
  token: string;
  signal: AbortSignal | null | undefined;
}

/** Asks about the cached records that a reply lacks. Nothing if that could not be done. */
async function investigate(
  session: Session,
  { missingRecords, needsProof, customQuery }: Plan,
  { reply, token, signal, headers }: Exchange,
): Promise<FetchedByService | undefined> {
  const { remote } = session;
  try {
    const fetchedByService: FetchedByService = [];
    for (const [service, ids] of missingRecords)
      fetchedByService.push([
        service,
        await fetchByIds(remote, service, ids, { signal, headers, query: customQuery }),
      ]);
    const isUnproven = (missingRecords.size > 0 && token !== remote.token) || needsProof;
    if (isUnproven) await remote.verifyToken(token);
    return fetchedByService;
  } catch (error) {
    // An empty reply is just what a dead token gets, so it is not believed unchecked.
    const kind = failureOf(error)?.kind;
    if (kind === 'dead-token' || kind === 'aborted' || (missingRecords.size && !reply.records.length))
      throw error;
    return undefined;
  }
}

/** For a store that opens later, when there is no request to ask about a reply's doubts. */
async function cacheUnchecked(session: Session, exchange: Exchange): Promise<void> {
  // An empty reply is what a dead token gets, and must not take the place of an earlier one.
  if (session.hasDeferred && !exchange.reply.records.length) await session.remote.verifyToken(exchange.token);
  await session.cacheWhenOpen(exchange.reply, (local, reply) => {
    const received = { ...exchange, reply };
    const plan = planIntake(local, received);
    for (const [service, ids] of plan.missingRecords) for (const id of ids) evict(local, service, id);
    const isDoubted = exchange.token !== '' && (plan.needsProof || plan.missingRecords.size > 0);
    for (const step of intakeSteps(received, plan, isDoubted ? undefined : [])) step(local);
  });
}

/** Stores a reply. Throws, with a failure that means "later", if it turns out to be the answer to a dead token. */
export async function cacheReply(session: Session, exchange: Exchange): Promise<void> {
  if (session.isDormant) return cacheUnchecked(session, exchange);
  const plan = await session.peek((local) => planIntake(local, exchange));
  if (!plan) return;
  session.warnIfUnknown(plan.collection);
  if (plan.isTooDeep) {
    const message = `A record read from "${plan.collection.name}" nests JSON more than ${MOST_DEPTH} levels deep. Only the same read gives it offline.`;
    session.log.warnOnce('record.too-deep', message);
  }
  const fetchedByService =
    plan.missingRecords.size || plan.needsProof ? await investigate(session, plan, exchange) : [];
  for (const [at, step] of intakeSteps(exchange, plan, fetchedByService).entries()) {
    if (at > 0) await nextTask();
    if (!(await session.cache((local) => (step(local), true)))) return;
  }
}

/** Runs `work` if a reply that was asked for at a moment lacks anything that has happened here. */
export function withLaterChanges<T>(
  session: Session,
  query: Query,
  askedAt: number,
  work: (changes: LaterChanges) => T,
): Promise<T | undefined> {
  return session.peek((local) => {
    const changes = new LaterChanges(localQueryOf(local, query), askedAt);
    return changes.isEmpty ? undefined : work(changes);
  });
}
