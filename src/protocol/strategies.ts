import { type Collection, type Patch, holdsFile } from '../collections/index.js';
import { isObject } from '../support/values.js';
import type { Conflict } from './sync.js';

/**
 * How to settle a conflict between a queued write and a change on the server.
 *
 * - `'merge'` keeps both sides' changes, and the local value of a field that both changed. A local delete
 *   goes through.
 * - `'serverWins'` drops the local change.
 * - `'clientWins'` restores the record as the user saw it, even if the server deleted it.
 * - `'lastWriteWins'` takes the side that edited later, or the client's if the record has no `updated` field.
 * - `'keepBoth'` leaves the server's record, and saves the local version as a new one.
 * - `'manual'` leaves the entry in the outbox for `pb.sync.resolve`.
 *
 * Under `'merge'` and `'lastWriteWins'`, an edit of a record that the server deleted waits as under
 * `'manual'`.
 */
export type ConflictStrategy =
  'merge' | 'serverWins' | 'clientWins' | 'lastWriteWins' | 'keepBoth' | 'manual';

const STRATEGIES: readonly ConflictStrategy[] = [
  'merge',
  'serverWins',
  'clientWins',
  'lastWriteWins',
  'keepBoth',
  'manual',
];

/**
 * The answer to a conflict: a strategy, or field values to apply on top of the `merge` result. The values
 * cannot hold files.
 */
export type Resolution = ConflictStrategy | Patch;

/** A function of yours that settles conflicts. If it throws, the entry waits in conflict with that error. */
export type ConflictResolver = (conflict: Conflict) => Resolution | Promise<Resolution>;

/** How the conflicts of a collection are settled: by a fixed strategy, or by a function. */
export type ConflictRule = ConflictStrategy | ConflictResolver;

/**
 * The `conflicts` option: one rule for all collections, or rules by collection, with `'*'` for the rest. Only
 * queued writes are checked for conflicts. A write that goes straight to the server overwrites, as with the
 * SDK.
 *
 * @example
 * ```ts
 * const pb = new PocketBase('http://127.0.0.1:8090', {
 *   conflicts: {
 *     tasks: 'manual',
 *     posts: ({ fields }) => (fields.includes('body') ? 'keepBoth' : 'merge'),
 *     '*': 'lastWriteWins',
 *   },
 * });
 * ```
 */
export type ConflictSettings = ConflictRule | Record<string, ConflictRule>;

export function checkResolution(value: unknown): Resolution {
  if (isObject(value) && Object.values(value).some(holdsFile))
    throw new TypeError(
      'A conflict cannot be settled with a file. Settle it, then upload the file with update().',
    );
  return isObject(value) ? value : checkStrategy(value);
}

function checkStrategy(value: unknown): ConflictStrategy {
  if (STRATEGIES.includes(value as ConflictStrategy)) return value as ConflictStrategy;
  throw new TypeError(`Unknown conflict strategy "${String(value)}". Use one of: ${STRATEGIES.join(', ')}.`);
}

/** `ConflictSettings` as data. `'ask-app'` stands for a function, which stays on the page. */
export type ConflictRules = Record<string, ConflictStrategy | 'ask-app'>;

/** The option as a map by collection. Throws for an unknown strategy. */
export function readConflictSettings(settings: ConflictSettings): Record<string, ConflictRule> {
  const rules = typeof settings === 'object' ? settings : { '*': settings };
  for (const rule of Object.values(rules)) if (typeof rule !== 'function') checkStrategy(String(rule));
  return rules;
}

/** The key of the rule that applies to a collection. */
export function ruleKeyFor(rules: ConflictRules, { name, id }: Collection): string {
  return Object.keys(rules).find((key) => key === id || key.toLowerCase() === name.toLowerCase()) ?? '*';
}
