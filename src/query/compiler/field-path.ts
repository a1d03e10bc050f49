import { type Collection, type Field, fieldOf, isListType, looseField } from '../../collections/index.js';
import type { QueryContext } from '../context.js';
import { type Place, invalidAt } from '../errors.js';
import { MAX_HOPS } from '../parser/parse-selection.js';
import { type RelationStep, findStep } from '../relations.js';

/** A name such as `shop.owner.settings.theme`, checked against the schema. */
export interface FieldPath {
  steps: RelationStep[];
  /** The collection at the end of the steps, which `field` belongs to. */
  collection: Collection;
  field: Field;
  /** The rest of the way inside a JSON value, such as `.a[0]`. */
  inside: string;
  modifier: 'each' | 'length' | 'lower' | undefined;
}

/** The server accepts these on any field, and ignores them where they mean nothing. */
const MODIFIERS = new Set(['each', 'length', 'lower', 'isset', 'changed']);

/** `shop.id` is `shop` itself, and needs no related record. Without a schema, a relation looks like text. */
export function isLinkItself({ id, type, multiple }: Field, rest: readonly string[]): boolean {
  return rest.join() === 'id' && !multiple && (type === 'relation' || (type === 'text' && !id));
}

export function resolvePath(context: QueryContext, name: string, place: Place): FieldPath {
  const fail = (cause: string): Error => invalidAt(place, cause);
  if (/^@(?:request|collection)\./.test(name)) throw fail(`"${name}" can be answered only by the server`);
  if (!/^\w[\w:]*(?:\.[\w:]+)*$/.test(name)) throw fail(`"${name}" is not a field or a macro`);

  const visible = (field: Field): Field => {
    if (field.hidden && !context.superuser) throw fail(`the field "${field.name}" is hidden`);
    return field;
  };
  const steps: RelationStep[] = [];
  let { collection } = context;
  let [segment = '', ...rest] = name.split('.');
  const lookUp = (fieldName: string): Field | undefined =>
    fieldOf(collection, fieldName) ??
    context.guessField?.(collection, fieldName) ??
    (collection.known ? undefined : looseField(fieldName));

  while (rest.length) {
    const field = lookUp(segment);
    if (field && isLinkItself(field, rest) && steps.length < MAX_HOPS) {
      visible(field);
      break;
    }
    const guess = context.guessStep?.(collection, segment)?.step;
    if (!guess && field && (!collection.known || field.type === 'json' || field.type === 'geoPoint')) {
      return { steps, collection, field: visible(field), inside: toJsonPath(rest), modifier: undefined };
    }
    const step = guess ?? findStep(context.schema, collection, segment);
    if (!step) throw fail(`"${segment}" is not a relation of "${collection.name}"`);
    if (steps.length === MAX_HOPS) throw fail(`"${name}" goes through more than ${MAX_HOPS} relations`);
    visible(step.field);
    steps.push(step);
    collection = step.to;
    [segment = '', ...rest] = rest;
  }

  const [fieldName = '', modifier, ...extra] = segment.split(':');
  if (modifier !== undefined && (!MODIFIERS.has(modifier) || extra.length)) {
    throw fail(`unknown modifier in "${segment}"`);
  }
  const field = lookUp(fieldName);
  if (!field) throw fail(`"${collection.name}" has no field "${fieldName}"`);
  const isList = !collection.known || isListType(field.type);
  const applies = modifier === 'lower' || (isList && (modifier === 'each' || modifier === 'length'));
  return { steps, collection, field: visible(field), inside: '', modifier: applies ? modifier : undefined };
}

/** Inside JSON a modifier is no modifier: the server drops the colon and reads the rest as part of the key. */
function toJsonPath(segments: string[]): string {
  return segments
    .map((segment) => (/^\d+$/.test(segment) ? `[${segment}]` : `."${segment.replaceAll(':', '')}"`))
    .join('');
}
