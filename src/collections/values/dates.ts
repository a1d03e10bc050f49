/** A time in the server's format: `2025-01-02 03:04:05.000Z`. */
export function formatDate(ms: number): string {
  return new Date(ms).toISOString().replace('T', ' ');
}

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const WEEKDAY = '(?:mon|tue|wed|thu|fri|sat|sun)';
const ISO_DAY = '(?<year>\\d{4})-(?<month>\\d\\d)-(?<day>\\d\\d)';
const MONTH = '(?<month>[a-z]{3})';
const MINUTES = '(?<hour>\\d\\d?):(?<minute>\\d\\d)';
const TIME = `${MINUTES}:(?<second>\\d\\d)(?:[.,](?<fraction>\\d+))?`;
// The server knows no zone by its name, and reads each as UTC.
const ZONE = '(?:(?<offset>[+-]\\d{4})|[A-Z]{3}|[A-Z]{3,4}T)';

/** The spellings that the server reads. `Date.parse` accepts others, and reads some in local time. */
const SPELLINGS = [
  new RegExp(`^${ISO_DAY}(?:(?:T| +)${TIME}(?:Z|(?<offset>[+-]\\d\\d:?\\d\\d))?)?$`),
  new RegExp(`^${ISO_DAY} +${TIME} +(?<offset>[+-]\\d\\d:\\d\\d|[+-]\\d{4})(?: [A-Z]{3,5})?$`),
  ...[
    `(?<day>\\d\\d) ${MONTH} (?<year>\\d{4})`,
    `(?<day>\\d\\d) ${MONTH} (?<year>\\d\\d) ${MINUTES} ${ZONE}`,
    `${WEEKDAY}, (?<day>\\d\\d) ${MONTH} (?<year>\\d{4}) ${TIME} ${ZONE}`,
    `${WEEKDAY}[a-z]*day, (?<day>\\d\\d)-${MONTH}-(?<year>\\d\\d) ${TIME} ${ZONE}`,
    `${WEEKDAY} ${MONTH} +(?<day>\\d\\d?) ${TIME}(?: ${ZONE})? (?<year>\\d{4})`,
  ].map((spelling) => new RegExp(`^${spelling}$`, 'i')),
];

const ZERO_DATE = '0001-01-01 00:00:00.000Z';

/** The text as a date field stores it: in UTC, or `''` if the server would not understand it. */
export function normalizeDate(text: string): string {
  for (const spelling of SPELLINGS) {
    const parts = spelling.exec(text)?.groups;
    if (parts) return fromParts(parts);
  }
  return '';
}

function fromParts(parts: Record<string, string | undefined>): string {
  const { year = '', month = '', day = '', hour = '0', minute = '00', second = '00', fraction = '' } = parts;
  const century = year.length === 4 ? '' : Number(year) < 69 ? '20' : '19';
  const monthNumber = Number(month) || MONTHS.indexOf(month.toLowerCase()) + 1;
  const wallClock = `${century}${year}-${pad(monthNumber)}-${pad(day)}T${pad(hour)}:${minute}:${second}`;
  const ms = Date.parse(`${wallClock}.${fraction.padEnd(3, '0').slice(0, 3)}Z`);
  // JavaScript rolls 30 February over into March, where the server refuses it.
  if (Number.isNaN(ms) || !new Date(ms).toISOString().startsWith(wallClock)) return '';
  const date = formatDate(ms - offsetMinutes(parts.offset) * 60_000);
  return date === ZERO_DATE ? '' : date;
}

function offsetMinutes(offset = '+0000'): number {
  return (offset[0] === '-' ? -1 : 1) * (Number(offset.slice(1, 3)) * 60 + Number(offset.slice(-2)));
}

function pad(value: string | number): string {
  return String(value).padStart(2, '0');
}
