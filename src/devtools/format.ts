import { hideJwts } from '../support/redact.js';
import { isObject } from '../support/values.js';

/** In JSON text: the name, and a value that is a string, a list or a scalar. */
const PASSWORD_MEMBER = /("\w*password\w*":)("(?:[^"\\]|\\.)*"|\[[^\]]*\]|[\w.-]+)/gi;

const pad = (value: number, length = 2): string => String(value).padStart(length, '0');

/** `14:03:07.250`, in local time. */
export function clock(time: number): string {
  const date = new Date(time);
  const parts = [date.getHours(), date.getMinutes(), date.getSeconds()].map((part) => pad(part));
  return `${parts.join(':')}.${pad(date.getMilliseconds(), 3)}`;
}

export const duration = (ms: number): string => (ms < 1000 ? `${ms} ms` : `${(ms / 1000).toFixed(1)} s`);

/** A span of time in its largest unit. */
export function roughly(ms: number): string {
  const seconds = Math.max(0, Math.round(ms / 1000));
  if (seconds < 60) return `${seconds} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} days`;
}

export const ago = (time: number | null): string =>
  time === null ? 'never' : `${roughly(Date.now() - time)} ago`;

export function bytes(count: number): string {
  if (count < 1000) return `${count} B`;
  return count < 1e6 ? `${(count / 1e3).toFixed(1)} kB` : `${(count / 1e6).toFixed(1)} MB`;
}

export const number = (count: number): string => count.toLocaleString('en');

/** `2 records`. */
export const counted = (count: number, noun: string): string =>
  `${number(count)} ${noun}${count === 1 ? '' : 's'}`;

/** Text that is safe in a screenshot, and short enough to lay out. */
export function shown(text: string, longest = 20_000): string {
  const safe = hideJwts(text).replace(PASSWORD_MEMBER, '$1"[hidden]"');
  return safe.length > longest ? `${safe.slice(0, longest)}… (${counted(safe.length, 'character')})` : safe;
}

/** An object under such a name is more likely a field's error, and its own members are judged in turn. */
export const isSecret = (key: string, value: unknown): boolean => /password/i.test(key) && !isObject(value);

export function json(value: unknown): string {
  const replace = (key: string, inner: unknown): unknown => {
    if (typeof inner === 'bigint') return String(inner);
    return isSecret(key, inner) ? '[hidden]' : inner;
  };
  return shown(JSON.stringify(value, replace, 2) ?? 'undefined');
}

/** A named value, as text. */
export function valueOf(name: string, value: unknown): string {
  if (isSecret(name, value)) return '[hidden]';
  return typeof value === 'object' ? json(value) : shown(String(value));
}

/** The parameters that say most about a read, on one line. */
export function gist(query: unknown): string {
  const given = (query ?? {}) as Record<string, unknown>;
  const named = ['sort', 'expand'].flatMap((name) => (given[name] ? `${name} ${String(given[name])}` : []));
  const page = Number(given.page) > 1 ? `page ${String(given.page)}` : '';
  const words = [given.sql, given.filter, page, ...named].filter(Boolean).join(' · ');
  return shown(words.replace(/\s+/g, ' '), 300);
}

export const messageOf = (error: unknown): string =>
  shown(error instanceof Error ? error.message : String(error));
