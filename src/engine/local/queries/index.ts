/*
 * Answers a read from the store: by running it over the cached records, or by bringing the server's last result up to
 * date with what has changed since.
 *
 * - It changes no record, mutation or query result.
 * - `complete` is a claim that needs proof. Any step that has to guess clears it.
 * - A record may be known only in part. A field that it lacks is unknown, not empty.
 *
 * The server listed a and b for `views > 5`, and the user has since set b's views to 0. With no mirror, `answerList`
 * reads that result, `LaterChanges` finds the edit, the `Matcher` shows that b has left, and the `Presenter` gives a:
 * one match, complete. Had the filter read a related record that is not cached, the answer would be a best guess.
 */

export {
  type ListPaging,
  type ListValue,
  answerList,
  answerOne,
  bringUpToDate,
  isKnownDeleted,
  selectRecords,
} from './answers.js';
export { ChangeTracker, type TrackedChange } from './change-tracker.js';
export { expandedAt, repeatsIds, toItems, withoutAddedFields } from './kept-items.js';
export { LaterChanges } from './later-changes.js';
export { learnRelation } from './learned-relations.js';
export { LocalQuery, identityOf, localQueryOf } from './local-query.js';
export { Matcher, type Verdict } from './matcher.js';
export { Presenter } from './presenter.js';
export {
  LARGEST_PAGE,
  type Page,
  type Paging,
  type ResultWindow,
  largestPage,
  mergePage,
  notePageSize,
  pageFromWindow,
  surroundingPage,
  toResultWindow,
} from './result-window.js';
