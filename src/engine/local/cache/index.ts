/*
 * Stores what the server has said: records, deletions, query results, and the names that a collection goes by.
 *
 * - A slow reply never undoes a newer change. Each carries the monotonic time at which it was asked for.
 * - Queued mutations stay on top, and local-only records are left alone.
 * - Part of a record, as `fields` gives, never replaces a cached one.
 * - A record that a list lacks is only missing. It is deleted once a fetch by id shows that it is gone.
 *
 * The cache has posts a and b, and a plain full list now gives a and c. `planIntake` finds b missing, and the caller
 * fetches it by id. `intakeSteps` then stores a and c, deletes b if it was gone, and notes that `posts` is mirrored.
 */

export { applyRemoteDeletions, applyRemoteRecords, changeBy } from './apply-remote.js';
export { applyRemoteExpanded, wholeness, withoutExpand } from './apply-response.js';
export { areNamesUnified, learnCollection, unifyNames } from './collection-names.js';
export { type FetchedByService, type Plan, type Received, intakeSteps, planIntake } from './intake.js';
