import { withdrawn } from '../../../protocol/failure.js';
import {
  type ConflictRules,
  type Resolution,
  checkResolution,
  ruleKeyFor,
} from '../../../protocol/strategies.js';
import type { Conflict } from '../../../protocol/sync.js';
import { ignore } from '../../../support/errors.js';
import type { Mutation } from '../../local/index.js';
import type { Session } from '../../session/index.js';
import { laterSide } from './last-write.js';

/** The app may show a dialog. It must not to the next user, and closing does not wait for it. */
async function askApp<T>(session: Session, ask: () => T | Promise<T>): Promise<T> {
  let stop = ignore;
  return new Promise<T>((resolve, reject) => {
    const giveUp = (): void => reject(withdrawn());
    if (session.retired) return giveUp();
    stop = session.retiring.on(giveUp);
    Promise.resolve(ask()).then(resolve, reject);
  }).finally(() => stop());
}

/** What the app's settings make of a conflict. Never `lastWriteWins`, which is decided here. */
export async function decide(
  session: Session,
  rules: ConflictRules,
  write: Mutation,
  conflict: Conflict,
): Promise<Resolution> {
  if (conflict.reason === 'uncertain') return 'manual';
  const collection = session.schema.resolve(write.service);
  const key = ruleKeyFor(rules, collection);
  const rule = rules[key] ?? 'merge';
  const ask = (): Promise<Resolution> =>
    session.host.resolveConflict(session.id, key, structuredClone(conflict));
  const resolution = rule === 'ask-app' ? checkResolution(await askApp(session, ask)) : rule;
  if (resolution === 'lastWriteWins') return laterSide(session, collection, write, conflict);
  return resolution === 'merge' && !conflict.server ? 'manual' : resolution;
}
