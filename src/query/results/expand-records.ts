import { type RecordData, toList } from '../../collections/index.js';
import { getOwn, isObject } from '../../support/values.js';
import { belongsTo, column, jsonPath } from '../compiler/columns.js';
import type { RelationStep } from '../relations.js';
import { type Sql, sql } from '../sql.js';
import type { ExpandNode } from './parse-expand.js';

const MAX_BACK_RELATED = 1000;

type Run = (statement: Sql) => unknown[][];

/** Sets `expand` on each record, with one query for each node. `missing`: a referenced record is not cached. */
export function expandRecords(records: RecordData[], nodes: ExpandNode[], run: Run): { missing: boolean } {
  let missing = false;

  /** False if the server would give up on every path through this node, and so leave it out. */
  function expand(parents: RecordData[], { key, step, single, children, deadEnd }: ExpandNode): boolean {
    const { idsByParent, related } = (step.back ? loadReferring : loadReferenced)(parents, step, run);
    if (related.size) {
      const nested = children.map((child) => expand([...related.values()], child));
      if ((deadEnd || nested.length) && !nested.includes(true)) return false;
    }
    const used = new Set<RecordData>();
    parents.forEach((parent, at) => {
      const ids = idsByParent[at];
      const found = (ids ?? []).flatMap((id) => related.get(id) ?? []);
      missing ||= found.length !== ids?.length;
      // Parents must not share an object, which an app may edit.
      const own = found.map((record) => (used.has(record) ? copy(record) : (used.add(record), record)));
      const before = isObject(parent.expand) ? parent.expand : {};
      parent.expand = own.length ? { ...before, [key]: single ? own[0] : own } : before;
    });
    return true;
  }

  if (records.length) for (const node of nodes) expand(records, node);
  return { missing };
}

interface Loaded {
  /** For each parent, its related ids in order, or `undefined` where it lacks the relation field. */
  idsByParent: (string[] | undefined)[];
  related: Map<string, RecordData>;
}

function loadReferenced(parents: RecordData[], { to, field }: RelationStep, run: Run): Loaded {
  const idsByParent = parents.map((parent) => {
    const value = getOwn(parent, field.name);
    return value === undefined ? undefined : toList(value);
  });
  const ids = [...new Set(idsByParent.flatMap((list) => list ?? []))];
  const rows = ids.length
    ? run(
        sql`SELECT r.id, r.data FROM json_each(${JSON.stringify(ids)}) wanted CROSS JOIN services r ON r.id = wanted.value WHERE ${belongsTo('r', to)}`,
      )
    : [];
  return { idsByParent, related: new Map(rows.map(([id, data]) => [String(id), parse(data)])) };
}

function loadReferring(parents: RecordData[], { to, field }: RelationStep, run: Run): Loaded {
  const lists = new Map(parents.map((parent): [string, string[]] => [parent.id, []]));
  const wanted = sql`json_each(${JSON.stringify([...lists.keys()])})`;
  const source = field.multiple
    ? sql`services r, json_each(r.data, ${jsonPath(field)}) parent WHERE parent.value IN (SELECT value FROM ${wanted})`
    : sql`${wanted} parent CROSS JOIN services r WHERE ${column('r', field)} = parent.value`;
  const rows = run(
    sql`SELECT parent.value, r.id, r.data FROM ${source} AND ${belongsTo('r', to)} ORDER BY r.position`,
  );

  const related = new Map<string, RecordData>();
  for (const [parentId, id, data] of rows) {
    const list = lists.get(String(parentId));
    if (!list || list.length === MAX_BACK_RELATED) continue;
    list.push(String(id));
    if (!related.has(String(id))) related.set(String(id), parse(data));
  }
  return { idsByParent: parents.map((parent) => lists.get(parent.id)), related };
}

function parse(data: unknown): RecordData {
  return JSON.parse(String(data)) as RecordData;
}

function copy(record: RecordData): RecordData {
  return parse(JSON.stringify(record));
}
