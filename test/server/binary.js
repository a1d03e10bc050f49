import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { downloadRelease, executableName } from './release.js';

const GO_SETTINGS = { GOTOOLCHAIN: 'go1.27.3', CGO_ENABLED: '0' };

// v0.28.2 overflows its stack on importing collections when it is built with Go 1.27's new JSON package.
const GO_SETTINGS_BY_VERSION = { '0.28.2': { GOEXPERIMENT: 'nojsonv2' } };

export const serverVersion = process.env.POCKETBASE_VERSION || '0.40.4';

const defaultCache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'pocketbase-offline');

/** The path of a PocketBase executable: the user's own, a cached one, a Go build or the official release. */
export async function provideBinary({
  version = serverVersion,
  env = process.env,
  cache = defaultCache,
  releasesUrl,
  log = console.error,
} = {}) {
  if (env.POCKETBASE_BIN) {
    if (!existsSync(env.POCKETBASE_BIN))
      throw new Error(`POCKETBASE_BIN names no file: ${env.POCKETBASE_BIN}`);
    return resolve(env.POCKETBASE_BIN);
  }

  const binary = join(cache, version, executableName);
  if (existsSync(binary)) return binary;
  await mkdir(dirname(binary), { recursive: true });

  // Renamed only when whole, so that an interrupted or parallel run never leaves half a binary in the cache.
  const partial = `${binary}.${process.pid}.partial`;
  const sources = {
    'Go build': () => buildWithGo({ version, target: partial, env, log }),
    'Release download': () => downloadRelease({ version, target: partial, releasesUrl, log }),
  };
  const failures = [];
  for (const [name, produce] of Object.entries(sources)) {
    try {
      await produce();
      await rename(partial, binary);
      return binary;
    } catch (error) {
      failures.push(`  ${name}: ${error.message}`);
      await rm(partial, { force: true });
    }
  }
  throw new Error(
    [`Could not get PocketBase v${version}.`, ...failures, 'Set POCKETBASE_BIN to use your own.'].join('\n'),
  );
}

function buildWithGo({ version, target, env, log }) {
  const cwd = fileURLToPath(new URL(`pocketbase/${version}/`, import.meta.url));
  if (!existsSync(cwd)) throw new Error('no Go module is pinned for this version');

  return new Promise((built, failed) => {
    const go = spawn('go', ['build', '-o', target, 'github.com/pocketbase/pocketbase/examples/base'], {
      cwd,
      env: { ...env, ...GO_SETTINGS, ...GO_SETTINGS_BY_VERSION[version] },
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    let output = '';
    let progress;
    go.stderr.on('data', (chunk) => (output += chunk));
    go.on('spawn', () => {
      log(`Building PocketBase v${version} with Go. This takes a few minutes, once.`);
      let seconds = 0;
      progress = setInterval(() => log(`  still building (${(seconds += 15)} s)`), 15_000);
    });
    go.on('error', (error) => failed(error.code === 'ENOENT' ? new Error('Go is not installed') : error));
    go.on('close', (code) => {
      clearInterval(progress);
      if (code === 0) built();
      else failed(new Error(output.trim().split('\n').at(-1) || 'interrupted'));
    });
  });
}
