import { formatDate } from '../../collections/index.js';

const DAY = 86_400_000;

/** The value of a date macro such as `@todayStart`, in UTC, or `undefined` for any other name. */
export function macroValue(name: string, now: number): string | number | undefined {
  if (name[0] !== '@') return undefined;
  const date = new Date(now);
  const year = date.getUTCFullYear();
  const month = date.getUTCMonth();
  const day = date.getUTCDate();
  const values: Record<string, string | number> = {
    '@now': formatDate(now),
    '@yesterday': formatDate(now - DAY),
    '@tomorrow': formatDate(now + DAY),
    '@second': date.getUTCSeconds(),
    '@minute': date.getUTCMinutes(),
    '@hour': date.getUTCHours(),
    '@day': day,
    '@weekday': date.getUTCDay(),
    '@month': month + 1,
    '@year': year,
    '@todayStart': formatDate(Date.UTC(year, month, day)),
    '@todayEnd': formatDate(Date.UTC(year, month, day + 1) - 1),
    '@monthStart': formatDate(Date.UTC(year, month)),
    '@monthEnd': formatDate(Date.UTC(year, month + 1) - 1),
    '@yearStart': formatDate(Date.UTC(year, 0)),
    '@yearEnd': formatDate(Date.UTC(year + 1, 0) - 1),
  };
  return values[name];
}
