import { type Collection, type Patch, holdsFile } from '../collections/index.js';
import type { Conflict } from '../engine/local/tables/outbox.js';
import { isObject } from '../support/values.js';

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

export function checkConflictSettings(settings: ConflictSettings): ConflictSettings {
  for (const rule of typeof settings === 'object' ? Object.values(settings) : [settings]) {
    if (typeof rule !== 'function') checkResolution(String(rule));
  }
  return settings;
}

export function ruleFor(settings: ConflictSettings, { name, id }: Collection): Rule {
  if (typeof settings !== 'object') return settings;
  const own = Object.entries(settings).find(
    ([key]) => key === id || key.toLowerCase() === name.toLowerCase(),
  );
  return own?.[1] ?? settings['*'] ?? 'merge';
}
