import { toBool } from '../../collections/index.js';
import { textOf } from '../../support/values.js';
import { refusal } from '../errors.js';

const DEFAULT_PER_PAGE = 30;
const MAX_PER_PAGE = 1000;

/** A list's paging, from its query parameters, with the server's defaults and limits. */
export function readPaging(query: Record<string, unknown>): {
  page: number;
  perPage: number;
  skipTotal: boolean;
} {
  const page = readInteger('page', query.page);
  const perPage = readInteger('perPage', query.perPage);
  const skipTotal = textOf(query.skipTotal);
  if (!toBool(skipTotal) && !/^(?:|0|f|F|false|False|FALSE)$/.test(skipTotal)) {
    throw refusal(`Invalid skipTotal: "${skipTotal}" is not true or false.`);
  }
  return {
    page: Math.max(page, 1),
    perPage: perPage > 0 ? Math.min(perPage, MAX_PER_PAGE) : DEFAULT_PER_PAGE,
    skipTotal: toBool(skipTotal),
  };
}

function readInteger(name: string, value: unknown): number {
  const text = textOf(value);
  if (/^(?:[+-]?\d+)?$/.test(text) && Math.abs(Number(text)) < 2 ** 63) return Number(text);
  throw refusal(`Invalid ${name}: "${text}" is not a whole number.`);
}
