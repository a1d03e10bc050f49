// Compares what the server has, and what it applied, with what the users wrote.
// Each check takes one note's history, and yields `[problem, culprit]`.

import { isBefore, timesIn } from './effects.js';
import { fateOf, hasCopies, isRevival, undoingConflicts } from './fates.js';
import { historiesOf, show, timelineOf } from './history.js';
import { PLAIN_FIELDS } from './notes.js';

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

/** A count is a sum of the users' increments, and nothing else. */
function* wrongCounts({ records, effects }) {
  const increments = effects.filter(({ kind }) => kind === 'increment');
  for (const record of records) {
    const sum = increments.reduce((total, effect) => total + effect.value * timesIn(record, effect), 0);
    if (record.count !== sum) yield ['wrong count', record];
  }
}

/** The steps that gave a record's field another value. */
function changesOf({ applied }, id, field) {
  const steps = applied.filter(({ record }) => record.id === id);
  return steps.filter(
    ({ action, record }, index) =>
      action === 'create' || (action === 'update' && record[field] !== steps[index - 1]?.record[field]),
  );
}

/** What is wrong with the last of a field's changes, if anything. */
function faultOf(history, changes, field) {
  const { action, device, record } = changes.at(-1);
  const value = record[field];
  const isRestored = undoingConflicts(history).some(
    (one) => one.device === device && one.local?.[field] === value,
  );
  if (isRestored || (action === 'create' && (value === '' || hasCopies(history)))) return undefined;

  const sets = history.effects.filter((effect) => effect.field === field && effect.write.device === device);
  const sources = sets.filter((effect) => effect.value === value);
  if (!sources.length) return 'unwritten';
  const sinceCreate = changes.slice(
    changes.findLastIndex((step) => step.action === 'create'),
    -1,
  );
  const delivered = sets.filter(
    (effect) =>
      effect.isFresh && sinceCreate.some((step) => step.device === device && timesIn(step.record, effect)),
  );
  const isOutdated = ({ write }) => delivered.some((newer) => isBefore(write, newer.write));
  return sources.every(isOutdated) ? 'outdated' : undefined;
}

/** A field holds what the device that changed it last wrote last, at the end and all along. */
function* wrongValues(history) {
  for (const id of new Set(history.applied.map(({ record }) => record.id))) {
    const final = history.records.find((record) => record.id === id);
    for (const field of PLAIN_FIELDS) {
      const changes = changesOf(history, id, field);
      if (final && final[field] !== changes.at(-1)?.record[field]) yield ['wrong value', { field, final }];
      for (const [index, step] of changes.entries()) {
        const fault = faultOf(history, changes.slice(0, index + 1), field);
        const isFinal = final && step === changes.at(-1);
        if (fault)
          yield [fault === 'outdated' && !isFinal ? 'out of order' : 'wrong value', { field, fault, step }];
      }
    }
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

const CHECKS = [
  lostWrites,
  doubledWrites,
  wrongCounts,
  wrongValues,
  lostParents,
  wrongRefusals,
  falseConflicts,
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
