import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { checkout, runIn } from './run.js';

/** Builds and packs the package once, for all of the test files. */
export async function setup({ provide }) {
  const home = await mkdtemp(join(tmpdir(), 'pocketbase-offline-pack-'));
  const { stdout } = await runIn(checkout, 'npm', 'pack', '--silent', '--pack-destination', home);
  provide('tarball', join(home, stdout.trim().split('\n').at(-1)!));
  return () => rm(home, { recursive: true, force: true });
}
