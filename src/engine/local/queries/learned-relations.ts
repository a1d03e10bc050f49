import {
  type Collection,
  type Field,
  type RecordData,
  fieldOf,
  looseField,
} from '../../../collections/index.js';
import { type GuessedStep, findStep, splitBackRelation } from '../../../query/index.js';
import { getOwn } from '../../../support/values.js';
import { readMeta, writeMeta } from '../../store/index.js';
import { type Local, collectionOf, holdsListIn, learnedFields, servicesPointedAt } from '../tables/index.js';
import type { Shapes } from './shapes.js';

// Where the relations lead that the schema lacks. Following one is always a guess, and never proves an answer complete.

interface Relation {
  target: string;
  /** Expanded backwards it gives one record, since the field has a unique index. */
  isUnique?: boolean;
}

const relationKey = (service: string, field: string): string => `relation:${service}.${field}`;

/** Learns from one key of a reply's `expand`, whose records are of the collection `to`. */
export function learnRelation(local: Local, parent: RecordData, key: string, to: Collection): void {
  if (typeof parent.collectionName !== 'string') return;
  const from = collectionOf(local, parent.collectionName);
  if (findStep(local.schema, from, key)?.to.known) return;
  const back = Object.hasOwn(parent, key) ? undefined : splitBackRelation(key);
  // A hook may expand under any key.
  if (!back && !Object.hasOwn(parent, key)) return;
  const metaKey = back ? relationKey(to.name, back.field) : relationKey(from.name, key);
  const isUnique = !Array.isArray(getOwn(parent.expand as RecordData, key));
  const learned = back ? { target: from.name, isUnique } : { target: to.name };
  writeMeta(local.db, metaKey, { ...readMeta<Relation>(local.db, metaKey), ...learned });
}

/** Nothing for a field that is known to be no relation, or that the schema describes rightly. */
function guessLink(local: Local, shapes: Shapes, owner: Collection, name: string): Field | undefined {
  const described = fieldOf(owner, name);
  const learned = learnedFields(local.db, owner).find((field) => field.name === name);
  if (name === 'id' || (described && (described.type !== 'relation' || (described.target && !learned))))
    return undefined;
  const { type, multiple } = learned ?? described ?? shapes.guessField(owner, name) ?? looseField(name);
  if (type === 'unknown' ? !shapes.mayHave(owner, name) : !['text', 'select', 'relation'].includes(type))
    return undefined;
  // Before any reply, only the user's own records show whether it is a list.
  const isList = type === 'unknown' ? holdsListIn(local.db, owner.name, name) : multiple;
  return { ...looseField(name, 'relation'), multiple: isList };
}

/** The collection that an `expand` has shown a field to point at, or else the one that holds the ids in it. */
function guessTarget(local: Local, shapes: Shapes, owner: Collection, name: string): Collection | undefined {
  const shown =
    fieldOf(owner, name)?.target?.name ?? readMeta<Relation>(local.db, relationKey(owner.name, name))?.target;
  if (shown) return collectionOf(local, shown);
  const holders = servicesPointedAt(local.db, owner.name, name, local.user()).map((service) =>
    collectionOf(local, service),
  );
  // A view shares its ids with the collection that it reads.
  const [target, other] = holders.length > 1 ? holders.filter((one) => !shapes.mayBeView(one)) : holders;
  return other ? undefined : target;
}

/** The hop that a name seems to stand for, where the schema cannot follow it or has it wrong. */
export function guessStep(
  local: Local,
  shapes: Shapes,
  from: Collection,
  name: string,
): GuessedStep | undefined {
  if (!/^\w+(\(\w+\))?$/.test(name)) return undefined;
  const back = fieldOf(from, name) ? undefined : splitBackRelation(name);
  if (!back) {
    const field = guessLink(local, shapes, from, name);
    const to = field && guessTarget(local, shapes, from, name);
    return to && { step: { from, to, field, back: false }, single: !field.multiple };
  }
  const to = collectionOf(local, back.collection);
  const field = guessLink(local, shapes, to, back.field);
  const single = readMeta<Relation>(local.db, relationKey(to.name, back.field))?.isUnique === true;
  return field && { step: { from, to, field, back: true }, single };
}
