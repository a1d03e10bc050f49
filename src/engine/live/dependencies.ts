import { isObject, textOf } from '../../support/values.js';
import type { LocalQuery } from '../local/index.js';

const TABLES = ['services', 'server_copies', 'remembered_queries', 'record_history', 'mirrors'];

/** What a query's result depends on. */
export interface Dependencies {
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

export function dependenciesOf(localQuery: LocalQuery, reply: unknown): Dependencies {
  const { service, collection, expand, fields, reads } = localQuery;
  const steps = localQuery.expandedSteps.filter(({ to }) => to.known);
  const joined = reads.flatMap((read) => read.steps.map(({ to }) => to.name));
  const expanded = steps.map(({ to }) => to.name);
  const unexplained = expandedTo(reply).filter((name) => name && !expanded.includes(name));
  const related = [...new Set([...joined, ...expanded, ...unexplained])];
  const all = [service, ...related];
  const runsLocally =
    localQuery.canRun &&
    !fields &&
    !localQuery.isApart(collection) &&
    !unexplained.length &&
    (collection.known || !expand);
  // A changed record may now point at one that is not cached, or is stale.
  const pointing = steps.flatMap(({ from, to, back }) => (back ? [from.name, to.name] : from.name));
  return {
    service,
    related,
    needServer: runsLocally ? [...joined, ...(joined.length ? [service] : []), ...pointing] : all,
    // A path that the schema cannot follow may lead anywhere.
    topics: reads.some(({ unfollowed }) => unfollowed)
      ? TABLES
      : all.flatMap((name) => TABLES.map((table) => `${table}:${name}`)),
  };
}

/** For when the store cannot be read. */
export function bareDependencies(asked: string): Dependencies {
  return { service: asked, related: [], needServer: [asked], topics: TABLES };
}
