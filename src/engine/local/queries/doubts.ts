import { type Collection, fieldOf } from '../../../collections/index.js';
import { claimsOf } from '../../../protocol/identity.js';
import { type FieldRead, type QueryContext, compileQuery, fieldsAfterStep } from '../../../query/index.js';
import { isAdapted, sharesIdsWith, writtenIds } from '../tables/index.js';
import type { LaterChanges } from './later-changes.js';
import { Matcher, type Version } from './matcher.js';
import { affectedThrough } from './related-changes.js';

// The ways in which this device's writes can change an answer that running the query over the cache does not show.

/** A view's rows are the server's to work out. */
function mayBeBehind(changes: LaterChanges, view: Collection, passed: readonly Collection[] = []): boolean {
  const { local, shapes } = changes.localQuery;
  const others = changes.written.filter((collection) => collection !== view);
  if (!others.length || passed.includes(view) || isAdapted(local.db, view.name)) return false;
  if (!view.known && !changes.written.includes(view) && !shapes.mayBeView(view)) {
    // A view that has the usual stamps gives itself away by sharing its ids.
    return sharesIdsWith(
      local.db,
      view.name,
      others.map(({ name }) => name),
    );
  }
  if (!shapes.mayBeView(view)) return false;
  if (!view.sources || others.some(({ known }) => !known)) return true;
  return view.sources
    .map((name) => local.schema.resolve(name))
    .some(
      (source) =>
        others.includes(source) ||
        changes.unseen.reaches(source) ||
        mayBeBehind(changes, source, [...passed, view]),
    );
}

/** The usual case in a mirror, a rule over plain fields that every written record still meets, told with one statement. */
function allWrittenMatch(
  { localQuery, askedAt }: LaterChanges,
  context: QueryContext,
  filter: string,
): boolean {
  const ids = writtenIds(localQuery.local.db, context.collection.name, askedAt);
  return (
    localQuery.run<number>(compileQuery(context, { filter }).select({ columns: 'count', ids }))[0] ===
    ids.length
  );
}

/** Whether the writes may have changed which records a rule lets this user see, or whether it shows one of them. */
function mayChangeAccess(
  changes: LaterChanges,
  collection: Collection,
  rule: string | null,
  id?: string,
): boolean {
  const { local, shapes } = changes.localQuery;
  if (!rule || local.superuser) return false;
  const userId = JSON.stringify(String(claimsOf(local.token).id ?? ''));
  const filter = rule.replace(/@request\.auth\.id\b/g, () => userId);
  // A rule may read what the user may not.
  const context = { ...changes.localQuery.context, collection, superuser: true };
  const matcher = new Matcher(changes, context, filter);
  const { reads, isOpaque } = matcher;
  if (affectedThrough(changes, reads, ({ isOwn }) => isOwn).isAny) return true;
  const readsRecords = isOpaque || reads.some(({ unfollowed }) => !unfollowed || unfollowed.hasLinks);
  if (!readsRecords || !changes.written.includes(collection)) return false;

  const isPlain = matcher.isRunnable && reads.every(({ steps, field }) => !steps.length && !field?.hidden);
  const isDescribed = reads.every(({ field }) => field?.id && !shapes.isMisdescribed(collection, field));
  const isCovered = !id && changes.localQuery.isMirrored(collection) && isDescribed;
  if (id) changes.prefetch(collection, [id]);
  if (isPlain && isCovered && allWrittenMatch(changes, context, filter)) return false;

  const written = (id ? [changes.of(collection, id) ?? []].flat() : changes.in(collection)).filter(
    ({ isOwn }) => isOwn,
  );
  const touched: Version[] = [];
  const untouched: Version[] = [];
  for (const change of written) {
    const { before, after } = change;
    if (!after) continue;
    if (!matcher.isTouchedBy(change)) untouched.push({ record: after });
    // It must have been visible before too, or answers from then lack it.
    else touched.push({ record: after, change }, ...(before && !id ? [{ record: before }] : []));
  }
  return (
    matcher.matches(touched).some(({ matches, sure }) => !matches || !sure) ||
    // The reply to a write may bring in a record that no read would.
    matcher.matches(untouched).some(({ matches, sure }) => !matches && sure)
  );
}

/** Whether a path passes records that a delete may take along unseen, or whose new values are guesses. */
function passesDoubtful(changes: LaterChanges, read: FieldRead): boolean {
  return read.steps.some(({ to }, depth) => {
    const fields = fieldsAfterStep(read, depth);
    return (
      changes.unseen.risksTo(to, (field) => fields.includes(field)).length > 0 ||
      guessesAny(changes, to, fields)
    );
  });
}

/** Whether a write leaves one of the fields with a value that only the server can tell. */
export function guessesAny(
  changes: LaterChanges,
  collection: Collection,
  fields: readonly string[],
): boolean {
  const isDescribed = (name: string): boolean => {
    const field = fieldOf(collection, name);
    return field !== undefined && !changes.localQuery.shapes.isMisdescribed(collection, field);
  };
  if (!changes.written.includes(collection) || fields.every(isDescribed)) return false;
  return changes.in(collection).some((change) => fields.some((field) => change.isGuessed(field)));
}

/** Whether the records that come by id or by `expand` may be others than we think. `id` narrows that to one. */
export function doubtsViewed(changes: LaterChanges, collection: Collection, id?: string): boolean {
  if (!changes.written.length) return false;
  return (
    (!id && changes.unseen.hasRecreated(collection)) ||
    mayBeBehind(changes, collection) ||
    mayChangeAccess(changes, collection, collection.viewRule, id)
  );
}

/** `holdsAll`: the answer has every match, so that those which a delete takes along can be looked for one by one. */
export function doubtsList(changes: LaterChanges, holdsAll: boolean): boolean {
  if (!changes.written.length) return false;
  const { collection, reads, readsField } = changes.localQuery;
  const risks = changes.unseen.risksTo(collection, readsField);
  const listed = new Set([collection, ...reads.flatMap(({ steps }) => steps.map(({ to }) => to))]);
  return (
    [...listed].some((one) => changes.unseen.hasRecreated(one)) ||
    risks.some(({ field, cascades }) => !holdsAll || !cascades || field === undefined || readsField(field)) ||
    reads.some((read) => passesDoubtful(changes, read)) ||
    [...listed].some((one) => mayBeBehind(changes, one) || mayChangeAccess(changes, one, one.listRule))
  );
}
