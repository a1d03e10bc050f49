// Compares what the server has, and what it applied, with what the users wrote.
// Each check takes one note's history, and yields `[problem, culprit]`.

import { timesIn } from './effects.js';
import { fateOf, hasCopies, isRevival, undoingConflicts } from './fates.js';
import { historiesOf, show, timelineOf } from './history.js';
import { PLAIN_FIELDS } from './notes.js';
import { wrongValues } from './values.js';

function* lostWrites(history) {
  for (const effect of history.effects) {
    if (effect.write.isOwed && !fateOf(history, effect)) yield [`lost ${effect.kind}`, effect];
  }
}

function* doubledWrites(history) {
  const { applied, effects, conflicts } = history;
  const creates = applied.filter((step) => step.action === 'create' && !isRevival(history, step));
  const copies = conflicts.filter(({ strategy, local }) => strategy === 'keepBoth' && local);
  const restorations = undoingConflicts(history).filter(({ server }) => !server);
  if (creates.length > 1 + copies.length + restorations.length) yield ['doubled create', creates.at(-1)];

  for (const effect of effects.filter(({ kind }) => kind === 'increment' || kind === 'upload')) {
    if (applied.some(({ record }) => timesIn(record, effect) > 1)) yield [`doubled ${effect.kind}`, effect];
  }
}

/** An update is not sent again while the record still shows that it arrived. */
function* repeatedUpdates({ applied, requests, retried, removed }) {
  const lineOf = (step) => requests.find(({ at }) => at === step?.at)?.line;
  // A retry takes the values of an edit that waits behind another write. If that write goes, the edit is sent next.
  const mayBeCopy = (first, second) =>
    retried.some(
      ({ at, device }) =>
        at < first.at && removed.some((one) => one.device === device && one.at > at && one.at < second.at),
    );
  for (const [index, step] of applied.entries()) {
    const [line, previous] = [lineOf(step), applied[index - 1]];
    if (line?.startsWith('PATCH') && line === lineOf(previous) && !mayBeCopy(previous, step))
      yield ['repeated update', step];
  }
}

/** A count is a sum of the users' increments, and nothing else. */
function* wrongCounts({ records, effects }) {
  const increments = effects.filter(({ kind }) => kind === 'increment');
  for (const record of records) {
    const sum = increments.reduce((total, effect) => total + effect.value * timesIn(record, effect), 0);
    if (record.count !== sum) yield ['wrong count', record];
  }
}

/** A note keeps its parent, unless someone deletes the parent or takes the reference out. */
function* lostParents(history, histories) {
  const [create, ...later] = history.writes;
  const parent = histories.get(create.parent);
  if (!parent || hasCopies(history) || later.some(({ data }) => 'parent' in data)) return;
  if (parent.writes.some(({ action }) => action === 'delete')) return;
  for (const note of history.records) {
    if (!parent.applied.some(({ record }) => record.id === note.parent)) yield ['lost parent', note];
  }
}

/** A call is not refused for a field that it did not write. */
function* wrongRefusals({ writes }) {
  for (const write of writes) {
    const named = PLAIN_FIELDS.filter((field) => write.error?.data?.[field]);
    if (named.some((field) => !(field in write.data))) yield ['wrongly refused', write];
  }
}

/** A record that has been there all along is not taken for deleted. */
function* falseConflicts({ conflicts, applied }) {
  if (applied.some(({ action }) => action === 'delete')) return;
  for (const conflict of conflicts.filter(({ reason }) => reason === 'deleted-on-server')) {
    const existed = applied.some(({ record, at }) => record.id === conflict.recordId && at < conflict.at);
    if (existed) yield ['false conflict', conflict];
  }
}

/** Once the faults have stopped, nothing stays pending, and a mended entry goes. */
function* stuckEntries({ removed }) {
  for (const step of removed) if (step.problem) yield [step.problem, step];
}

const CHECKS = [
  lostWrites,
  doubledWrites,
  repeatedUpdates,
  wrongCounts,
  wrongValues,
  lostParents,
  wrongRefusals,
  falseConflicts,
  stuckEntries,
];

/** A write counts as arrived if every part of it did, and else by the first part that did not. */
function countFates(history, counts) {
  for (const write of history.writes) {
    const fates = history.effects
      .filter((effect) => effect.write === write)
      .map((effect) => fateOf(history, effect));
    if (!write.isOwed) counts.rejected += 1;
    else if (fates.every(Boolean)) counts[fates.find((fate) => fate !== 'arrived') ?? 'arrived'] += 1;
  }
}

/** Checks a finished run against the promises. Returns the broken ones, and counts the writes by fate. */
export function judge(evidence, counts) {
  const problems = evidence.requests
    .filter(({ madeBy, sentAs }) => madeBy !== sentAs)
    .map((request) => `sent as the wrong user: ${JSON.stringify(request)}`);
  const histories = historiesOf(evidence);
  for (const history of histories.values()) {
    countFates(history, counts);
    for (const [problem, culprit] of CHECKS.flatMap((check) => [...check(history, histories)]))
      problems.push(`${problem}: ${show(culprit)}${timelineOf(history)}`);
  }
  return problems;
}
