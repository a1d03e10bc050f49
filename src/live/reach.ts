import type { Local } from '../local/local.js';
import { Question } from '../local/question.js';
import { type Dictionary, isObject, textOf } from '../support/values.js';

const TABLES = ['services', 'server_copies', 'remembered_queries', 'record_history', 'mirrors'];
const RUN_LOCALLY = ['filter', 'sort', 'expand', 'skipTotal'];

/** What a query's result depends on. */
export interface Reach {
  service: string;
  /** Other records that it reads, by collection, which may be its own. */
  related: string[];
  /** The collections whose changes only the server can turn into the right result. */
  needServer: string[];
  /** The store's topics. */
  topics: string[];
}

/** Without a schema, only a reply tells which collections it expands to. */
function expandedTo(value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap(expandedTo);
  if (!isObject(value)) return [];
  if (!('id' in value)) return expandedTo(value.items);
  return Object.values(isObject(value.expand) ? value.expand : {})
    .flat()
    .flatMap((record) => (isObject(record) ? [textOf(record.collectionName), ...expandedTo(record)] : []));
}

export function reachOf(local: Local, asked: string, query: Dictionary, reply: unknown): Reach {
  const question = new Question(local, asked, query);
  const { service, collection, expand, compiledIfPossible: compiled } = question;
  const steps = question.expandedSteps;
  const joined = compiled?.paths.flat().map(({ to }) => to.name) ?? [];
  const expanded = collection.known ? steps.map(({ to }) => to.name) : expandedTo(reply);
  const related = [...new Set([...joined, ...expanded])].filter(Boolean);
  const all = [service, ...related];
  const runsLocally =
    compiled &&
    Object.entries(query).every(([key, value]) => RUN_LOCALLY.includes(key) || !textOf(value)) &&
    (collection.known || (!expand && !`${question.filter}${question.sort}`.includes('.')));
  // A changed record may now point at one that is not cached, or is stale.
  const pointing = steps.flatMap(({ from, to, back }) => (back ? [from.name, to.name] : from.name));
  return {
    service,
    related,
    needServer: runsLocally ? [...joined, ...(joined.length ? [service] : []), ...pointing] : all,
    topics: all.flatMap((name) => TABLES.map((table) => `${table}:${name}`)),
  };
}

/** For when the store cannot be read. */
export function bareReach(asked: string): Reach {
  return { service: asked, related: [], needServer: [asked], topics: TABLES };
}
