const timesIn = (sum, power) => Math.floor(sum / 4 ** power) % 4;

/** The record writes in outbox entries, a batch's steps included. */
const stepsOf = (entries) =>
  entries.flatMap(({ action, recordId, data }) =>
    action === 'batch' ? data.requests : [{ action, recordId, data }],
  );

function carries({ action, recordId, data = {} }, write) {
  if (write.kind === 'create') return data.title === write.mark;
  if (write.kind === 'set') return data.text === write.mark;
  if (recordId !== write.id) return false;
  if (write.kind === 'delete') return action === 'delete';
  return timesIn((data['count+'] ?? 0) + (data.count ?? 0), write.power) === 1;
}

/**
 * A create's reply was lost, another device deleted the record, and the create went out again. With no
 * tombstones, no client can tell that from a create that never arrived.
 */
function wasRevived(applied, id) {
  const steps = applied.filter((step) => step.id === id);
  const [first] = steps;
  const again = steps.findIndex((step) => step !== first && step.method === 'POST');
  if (again < 0 || steps[again].device !== first.device) return false;
  const between = steps.slice(1, again);
  return between.at(-1)?.method === 'DELETE' && between.every(({ device }) => device !== first.device);
}

/** What became of a write, or nothing if it is lost. */
function fateOf(write, { ledger, applied, records, held, conflicts }) {
  const { kind, mark, power, id } = write;
  const versions = applied.flatMap(({ record }) => record ?? []);
  const record = records.find((one) => one.id === id);
  const history = versions.filter((one) => one.id === id);
  const others = ledger.filter((other) => other !== write && other.id === id);
  const isRevived = wasRevived(applied, id);
  const isDeleted = (!record || isRevived) && others.some((other) => other.kind === 'delete');
  const followedBy = (...kinds) =>
    others.some(
      (other) =>
        kinds.includes(other.kind) && other.device === write.device && !(other.resolved < write.began),
    );

  if (kind === 'create' && (record || (history.length && isDeleted))) return 'arrived';
  if (kind === 'delete' && !record) return 'arrived';
  if (kind === 'delete' && isRevived) return 'revived';
  if (kind === 'set' && history.some(({ text }) => text === mark)) return 'arrived';
  const shown = isDeleted ? history : record ? [record] : [];
  if (kind === 'increment' && shown.some(({ count }) => timesIn(count, power))) return 'arrived';
  if (stepsOf(held).some((step) => carries(step, write))) return 'held';
  if (followedBy('delete') || (kind === 'set' && followedBy('set'))) return 'replaced';
  const overruled = conflicts.some(
    ({ recordId, strategy }) => recordId === id && !['merge', 'manual'].includes(strategy),
  );
  return overruled ? 'overruled' : undefined;
}

/** Checks a finished run against the promises. Returns the broken ones, and counts the writes by fate. */
export function judge(evidence, counts) {
  const { ledger, applied, records, conflicts } = evidence;
  const problems = [];
  // A seed does not fix the timing, so a report must hold enough to explain itself.
  const report = (problem, id, culprit) => {
    const history = {
      ledger: ledger.filter((write) => write.id === id),
      applied: applied.filter((step) => step.id === id),
      conflicts: conflicts.filter(({ recordId }) => recordId === id),
    };
    problems.push(`${problem}: ${JSON.stringify(culprit)} in ${JSON.stringify(history)}`);
  };
  const wasSettled = (strategy) => conflicts.some((conflict) => conflict.strategy === strategy);

  for (const step of applied) {
    if (step.madeBy !== step.sentAs) report('sent as the wrong user', step.id, step);
  }
  for (const write of ledger) {
    const { kind, id, mark, power } = write;
    const isDoubled =
      kind === 'increment'
        ? applied.some(({ record }) => record?.id === id && timesIn(record.count, power) > 1)
        : kind === 'create' &&
          !wasSettled('keepBoth') &&
          records.filter(({ title }) => title === mark).length > 1;
    if (isDoubled) report('doubled', id, write);
    if (!write.resolved) {
      counts.rejected += 1;
      continue;
    }
    const fate = fateOf(write, evidence);
    if (fate) counts[fate] += 1;
    else report('lost', id, write);
  }

  const sets = ledger.filter(({ kind, resolved }) => kind === 'set' && resolved);
  // A copy that `keepBoth` makes carries the same text, and is another record.
  const arrival = ({ id, mark, device }) =>
    applied.findLastIndex((step) => step.id === id && step.device === device && step.data.text === mark);
  for (const first of sets) {
    const overtaker = sets.find(
      (next) =>
        next.id === first.id &&
        next.device === first.device &&
        next.began > first.resolved &&
        arrival(next) >= 0 &&
        arrival(next) < arrival(first),
    );
    if (overtaker && !wasSettled('clientWins')) report('out of order', first.id, [first, overtaker]);
  }
  return problems;
}
