import type { Schema } from '../../../collections/index.js';
import {
  type Mutation,
  type Preflight,
  combineSteps,
  evidenceIn,
  isUnrepeatable,
  stepsByRecord,
} from '../../local/index.js';

/*
 * Tells from the server's records whether a try arrived whose reply was lost. Each mutation has kept the record that it
 * was sent on top of, and `evidenceIn` compares the two.
 *
 * Say `{ 'views+': 1 }` was sent on top of 5 views. If the server now has 6, it was applied. If it has 5, it was not,
 * and goes again. If it has 9, someone else has counted too, and there is no telling: it is uncertain, and the user is
 * asked. `{ title: 'b' }` is never uncertain, since sending it twice does no harm.
 *
 * A batch is one transaction, so its records have to agree. Its steps on one record are first combined into one. A
 * record with an id of our making proves that the batch arrived. Otherwise, if it has increments or uploads, those and
 * the creates decide, since anyone may have changed a plain value since. If they disagree, it is uncertain.
 */

/** What a lost try did. `step` is the mutation that the user is asked about. */
export type Finding = { outcome: 'applied' | 'not-applied' } | { outcome: 'uncertain'; step: Mutation };

/** What the records say of an attempt whose outcome is unknown. A batch is one transaction, so any step can tell. */
export function judgeLostReply(schema: Schema, rows: readonly Mutation[], preflight: Preflight): Finding {
  const judged = stepsByRecord(rows).flatMap((group) => {
    const step = group.find(({ implied }) => !implied);
    if (!step) return [];
    const collection = schema.resolve(step.service);
    const write = combineSteps(collection, group, preflight.of(group[0]) ?? null);
    const server = preflight.of(write);
    // A record that we cannot see now is gone only if we could see it before. A lone delete can safely go again.
    const wasVisible = write.sentOn ?? (write.parent === null ? undefined : write.base);
    const isUnproven = write.action === 'delete' && (server === undefined || !wasVisible);
    const outcome = isUnproven ? 'not-applied' : evidenceIn(collection, write, server ?? null);
    const isOurs = write.action === 'create' && write.ownId === true;
    return { step, outcome, isOurs, isUnrepeatable: isUnrepeatable(collection, write) };
  });
  if (judged.some(({ isOurs, outcome }) => isOurs && outcome === 'applied')) return { outcome: 'applied' };

  // A missing record of ours says "not applied", but is no proof: someone may have deleted it since.
  const telling = judged.filter((one) => one.isUnrepeatable);
  const witnesses = telling.length ? judged.filter((one) => one.isUnrepeatable || one.isOurs) : judged;
  const outcomes = new Set(witnesses.map(({ outcome }) => outcome));
  if (outcomes.size === 1 && outcomes.has('applied')) return { outcome: 'applied' };
  const [doubtful] = telling;
  const agree = outcomes.size === 1 && outcomes.has('not-applied');
  return doubtful && !agree ? { outcome: 'uncertain', step: doubtful.step } : { outcome: 'not-applied' };
}
