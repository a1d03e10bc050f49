import { acceptDeletions, acceptRecords } from '../local/accept.js';
import {
  type Reply,
  type Suspects,
  acceptReply,
  findSuspects,
  rememberReply,
  wholeness,
} from '../local/ingest.js';
import { collectionOf, learnCollection } from '../local/local.js';
import { hidesFromLists, isMirrored, updateMirror } from '../local/mirrors.js';
import { Question } from '../local/question.js';
import { type Paging, toStretch } from '../local/remembered-run.js';
import { ALL, forget, idsOf } from '../local/remembered.js';
import { STORED_AT_ONCE, reorder } from '../local/rows.js';
import { failureOf } from '../remote/failure.js';
import { type Inquiry, fetchByIds } from '../remote/fetch-by-ids.js';
import type { Session } from '../session/session.js';
import { ignore } from '../support/errors.js';
import { nextTask } from '../support/time.js';
import { type Dictionary, chunks, textOf } from '../support/values.js';

const PLAIN_PARAMETERS = ['page', 'perPage', 'skipTotal', 'sort', 'expand', 'fields'];

export interface Exchange {
  asked: string;
  query: Dictionary;
  reply: Reply;
  /** The token that the request went under. */
  token: string;
  /** The page of a list, or the id of one record. */
  target: Paging | string;
  signal: AbortSignal | null | undefined;
}

/** Asks about the cached records that a reply lacks. Nothing if that could not be done. */
async function investigate(
  session: Session,
  suspects: Suspects,
  { reply, token, signal }: Exchange,
  needsProof: boolean,
): Promise<[string, Inquiry][] | undefined> {
  const { remote } = session;
  try {
    const inquiries: [string, Inquiry][] = [];
    for (const [service, ids] of suspects)
      inquiries.push([service, await fetchByIds(remote, service, ids, { signal })]);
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

/** Stores a reply. Throws, with a failure that means "later", if it turns out to be the answer to a dead token. */
export async function cacheReply(session: Session, exchange: Exchange): Promise<void> {
  const { asked, query, reply, target } = exchange;
  const { records, askedAt } = reply;
  const paging = typeof target === 'string' ? undefined : target;
  const stretch = paging && toStretch({ ...reply, items: records, confirmedAt: 0 }, paging);
  const isUnfiltered = Object.entries(query).every(
    ([key, value]) => PLAIN_PARAMETERS.includes(key) || !textOf(value),
  );
  const holdsAll = stretch?.start === 0 && stretch.atEnd;
  const isWhole = holdsAll && isUnfiltered && wholeness(textOf(query.fields)).root;

  const doubts = await session
    .read((local) => {
      const question = new Question(local, asked, query);
      const { known, listRule, name } = question.collection;
      const suspects = findSuspects(question, reply, paging);
      // A dead token gets the guest's part, which must not pass for the whole.
      const mayBeGuestsPart = !records.length || (known && listRule !== '' && !isMirrored(local.db, name));
      return { suspects, needsProof: isWhole && mayBeGuestsPart };
    })
    .catch(ignore);
  if (!doubts) return;
  const { suspects, needsProof } = doubts;
  const inquiries =
    suspects.size || needsProof ? await investigate(session, suspects, exchange, needsProof) : [];

  const groups = chunks(records, STORED_AT_ONCE);
  const last = groups.pop() ?? [];
  const accept = (question: Question, group: Reply['records']): true => {
    acceptReply(question, group, {
      askedAt,
      isViewed: !paging,
      wholesale: isWhole && inquiries !== undefined,
    });
    return true;
  };
  const questionIn = (local: Parameters<typeof learnCollection>[0]): Question =>
    new Question(local, learnCollection(local, asked, records[0]).name, query);
  for (const group of groups) {
    if (!(await session.cache((local) => accept(questionIn(local), group)))) return;
    await nextTask();
  }

  await session.cache((local) => {
    const question = questionIn(local);
    const { service, sort, expand, fields } = question;
    session.warnIfUnknown(question.collection);
    accept(question, last);
    for (const [name, { found, gone }] of inquiries ?? []) {
      acceptRecords(local, collectionOf(local, name), [...found.values()], { askedAt });
      acceptDeletions(local, collectionOf(local, name), gone, { askedAt });
    }
    if (!paging)
      return void (
        (expand || fields) &&
        rememberReply(question, [question.family(target as string), 1, ALL], reply)
      );

    if (isUnfiltered && !sort) reorder(local.db, service, idsOf(records));
    if (isWhole && inquiries) {
      const hides = hidesFromLists(local, question.collection);
      updateMirror(local.db, service, '', {
        complete: true,
        askedAt,
        confirmedAt: local.now,
        nextPage: undefined,
        mayHoldUnlisted: hides && inquiries.some(([name, { found }]) => name === service && found.size > 0),
      });
      // The mirror alone gives this answer again, unless it holds records that the list does not, or may come to.
      if (!hides && !sort && !expand && !fields && inquiries.every(([, { found }]) => !found.size))
        return forget(local, question.family());
    }
    rememberReply(
      question,
      holdsAll ? [question.family(), 1, ALL] : [question.family(), paging.page, paging.perPage],
      reply,
    );
  });
}
