import { type Collection, type Patch, holdsFile } from '../collections/index.js';
import { isObject } from '../support/values.js';
import type { Conflict } from './sync.js';

const STRATEGIES = ['merge', 'serverWins', 'clientWins', 'lastWriteWins', 'keepBoth', 'manual'] as const;

export type ConflictStrategy = (typeof STRATEGIES)[number];

/** A strategy, or data to apply on top of what `merge` gives. */
export type Resolution = ConflictStrategy | Patch;

export type ConflictResolver = (conflict: Conflict) => Resolution | Promise<Resolution>;

type Rule = ConflictStrategy | ConflictResolver;

/** One rule for all, or a map by collection in which `'*'` stands for the rest. */
export type ConflictSettings = Rule | Record<string, Rule>;

export function checkResolution(value: unknown): Resolution {
  if (isObject(value) && Object.values(value).some(holdsFile))
    throw new TypeError(
      'A conflict cannot be settled with a file. Settle it, then upload the file with update().',
    );
  if (isObject(value) || STRATEGIES.includes(value as ConflictStrategy)) return value as Resolution;
  throw new TypeError(`Unknown conflict strategy "${String(value)}". Use one of: ${STRATEGIES.join(', ')}.`);
}

/** `ConflictSettings` as data. `'ask-app'` stands for a function, which stays on the page. */
export type ConflictRules = Record<string, ConflictStrategy | 'ask-app'>;

/** The option as a map by collection. Throws for an unknown strategy. */
export function readConflictSettings(settings: ConflictSettings): Record<string, Rule> {
  const rules = typeof settings === 'object' ? settings : { '*': settings };
  for (const rule of Object.values(rules)) if (typeof rule !== 'function') checkResolution(String(rule));
  return rules;
}

/** The key of the rule that applies to a collection. */
export function ruleKeyFor(rules: ConflictRules, { name, id }: Collection): string {
  return Object.keys(rules).find((key) => key === id || key.toLowerCase() === name.toLowerCase()) ?? '*';
}
