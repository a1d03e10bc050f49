import { type Plan, type Received, intakeSteps, planIntake, type Inquiries } from '../local/intake.js';
import { evict } from '../local/local-only.js';
import { LaterChanges } from '../local/later-changes.js';
import { failureOf } from '../remote/failure.js';
import { fetchByIds } from '../remote/fetch-by-ids.js';
import type { Session } from '../session/session.js';
import { MOST_DEPTH } from '../support/depth.js';
import { nextTask } from '../support/time.js';
import { type Query, questionOf } from '../local/question.js';

export interface Exchange extends Received {
  /** The token that the request went under. */
  token: string;
  signal: AbortSignal | null | undefined;
}

/** Asks about the cached records that a reply lacks. Nothing if that could not be done. */
async function investigate(
  session: Session,
  { suspects, needsProof, customQuery }: Plan,
  { reply, token, signal, headers }: Exchange,
): Promise<Inquiries | undefined> {
  const { remote } = session;
  try {
    const inquiries: Inquiries = [];
    for (const [service, ids] of suspects)
      inquiries.push([
        service,
        await fetchByIds(remote, service, ids, { signal, headers, query: customQuery }),
      ]);
    const isUnproven = (suspects.size > 0 && token !== remote.token) || needsProof;
    if (isUnproven) await remote.verifyToken(token);
    return inquiries;
  } catch (error) {
    // An empty reply is just what a dead token gets, so it is not believed unchecked.
    const kind = failureOf(error)?.kind;
    if (kind === 'dead-token' || kind === 'aborted' || (suspects.size && !reply.records.length)) throw error;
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
    for (const [service, ids] of plan.suspects) for (const id of ids) evict(local, service, id);
    const isDoubted = exchange.token !== '' && (plan.needsProof || plan.suspects.size > 0);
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
  const inquiries = plan.suspects.size || plan.needsProof ? await investigate(session, plan, exchange) : [];
  for (const [at, step] of intakeSteps(exchange, plan, inquiries).entries()) {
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
    const changes = new LaterChanges(questionOf(local, query), askedAt);
    return changes.isEmpty ? undefined : work(changes);
  });
}
