import type { TrimmedCollection } from './trim-schema.js';

type Named = { name: string };

const show = (value: unknown): string => JSON.stringify(value) ?? 'unset';

/** One line for each way in which `current` differs from `saved`. The order of fields does not count. */
export function differences(saved: TrimmedCollection[], current: TrimmedCollection[]): string[] {
  return compareLists('collection ', saved, current, (label, before, after) => {
    const { fields: fieldsBefore, ...settingsBefore } = before;
    const { fields: fieldsAfter, ...settingsAfter } = after;
    return [
      ...compareSettings(label, settingsBefore, settingsAfter),
      ...compareLists(`field ${after.name}.`, fieldsBefore, fieldsAfter, compareSettings),
    ];
  });
}

function compareLists<T extends Named>(
  prefix: string,
  saved: T[],
  current: T[],
  compare: (label: string, before: T, after: T) => string[],
): string[] {
  const names = new Set([...saved, ...current].map(({ name }) => name));
  return [...names].flatMap((name) => {
    const [before, after] = [saved, current].map((list) => list.find((item) => item.name === name));
    if (before && after) return compare(prefix + name, before, after);
    return `${prefix}${name} was ${after ? 'added' : 'removed'}`;
  });
}

function compareSettings(label: string, before: object, after: object): string[] {
  return Object.keys({ ...before, ...after }).flatMap((key) => {
    const [was, is] = [before, after].map((settings) => show(Reflect.get(settings, key)));
    return was === is ? [] : `${label}: ${key} was ${was}, and is now ${is}`;
  });
}
