import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import PocketBase from 'pocketbase';
import { provideBinary, serverVersion } from './binary.js';
import { listen } from './listen.js';

export const schema = JSON.parse(
  readFileSync(new URL('../../schema/pb_schema.json', import.meta.url), 'utf8'),
);

export const superuser = { email: 'admin@example.com', password: 'admin-password' };

const testHooks = fileURLToPath(new URL('hooks', import.meta.url));

/** A real PocketBase on loopback. Without `dir`, its data lasts until `stop`. */
export async function startServer({
  schema: collections = schema,
  batch = false,
  dir,
  hooks = testHooks,
} = {}) {
  const binary = await provideBinary();
  const home = dir ?? (await mkdtemp(join(tmpdir(), 'pocketbase-')));
  const flags = [`--dir=${join(home, 'pb_data')}`, '--automigrate=false', '--dev=false'];
  await promisify(execFile)(binary, ['superuser', 'upsert', superuser.email, superuser.password, ...flags]);

  const url = await freeAddress();
  const child = spawn(
    binary,
    ['serve', `--http=${new URL(url).host}`, `--hooksDir=${hooks}`, '--hooksWatch=false', ...flags],
    { stdio: ['ignore', 'pipe', 'pipe'] },
  );
  const exited = once(child, 'close');
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);

  async function stop() {
    process.off('exit', kill);
    kill();
    await exited;
    if (!dir) await rm(home, { recursive: true, force: true });
  }

  try {
    await untilServing(child, url);
    const admin = new PocketBase(url).autoCancellation(false);
    await admin.collection('_superusers').authWithPassword(superuser.email, superuser.password);
    if (collections.length > 0) await admin.collections.import(collections);
    if (batch) await admin.settings.update({ batch: { enabled: true } });
    return { url, admin, version: serverVersion, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function freeAddress() {
  const { url, stop } = await listen(createServer());
  await stop();
  return url;
}

async function untilServing(child, url) {
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));

  const deadline = Date.now() + 25_000;
  while (child.exitCode === null && Date.now() < deadline) {
    const health = await fetch(`${url}/api/health`).catch(() => null);
    if (health?.ok) return;
    await sleep(25);
  }
  throw new Error(`PocketBase did not start at ${url}\n${output}`);
}
