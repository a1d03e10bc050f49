/*
 * Finds and settles what a queued write and someone else have both changed.
 *
 * - An edit conflicts only in a field that both sides changed from its base, to different values. A delete conflicts
 *   with any edit.
 * - A write that may or may not have arrived is always left to the user.
 * - `decide` may ask the app or the server, so it runs outside a transaction. `settle` runs inside one.
 *
 * The user saw the title "a" and set it to "b". The preflight reads "c", so `findConflict` names `title`. `decide`
 * gives the app's strategy. Under `serverWins`, `settle` rolls the write back, and under `clientWins` it makes "c"
 * the write's base, so that "b" is sent.
 */

export {
  applyServerSide,
  describeConflict,
  findConflict,
  settle,
  uncertainConflict,
  withoutRefusedFiles,
} from './conflicts.js';
export { decide } from './decide.js';
export { laterSide } from './last-write.js';
