import { responseError } from './errors.js';

/** SQLite reads JSON up to 1,000 levels deep, and the store puts a few levels of its own around a value. */
export const MOST_DEPTH = 990;

/** Whether one of an object's values has more levels of arrays and objects than the store can hold. */
export function nestsTooDeep(record: object): boolean {
  let level = [record];
  for (let depth = 0; level.length; depth++) {
    if (depth > MOST_DEPTH) return true;
    const next = new Set<object>();
    for (const outer of level)
      for (const inner of Object.values(outer))
        if (typeof inner === 'object' && inner !== null) next.add(inner);
    level = [...next];
  }
  return false;
}

/** Throws a 400 that names the field, if the store could not hold a write's values. */
export function refuseDeep(values: object): void {
  if (!nestsTooDeep(values)) return;
  const [field] = Object.entries(values).find(([, value]) => nestsTooDeep([value])) ?? [];
  const message = `"${field}" nests JSON more than ${MOST_DEPTH} levels deep, which cannot be stored offline.`;
  throw responseError(400, message, { [String(field)]: { code: 'validation_json_too_deep', message } });
}
