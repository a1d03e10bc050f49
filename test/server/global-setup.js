import { provideBinary } from './binary.js';

/** Fills the cache before any test file starts, so that no test waits for a build. */
export async function setup() {
  await provideBinary();
}
