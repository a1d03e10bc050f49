import { createHash } from 'node:crypto';
import { mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { strToU8, zipSync } from 'fflate';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { provideBinary } from './binary.js';
import { listen } from './listen.js';
import { archiveName, executableName } from './release.js';

const version = '0.40.4';
const archive = zipSync({ [executableName]: strToU8('the executable') });
const checksum = createHash('sha256').update(archive).digest('hex');
const archivePath = `/v${version}/${archiveName(version)}`;
const checksumsPath = `/v${version}/checksums.txt`;

let files, releases, cache;

beforeEach(async () => {
  files = {
    [archivePath]: archive,
    [checksumsPath]: `${'0'.repeat(64)}  another.zip\n${checksum}  ${archiveName(version)}\n`,
  };
  releases = await listen(
    createServer(({ url }, response) => response.writeHead(files[url!] ? 200 : 404).end(files[url!])),
  );
  cache = await mkdtemp(join(tmpdir(), 'pocketbase-cache-'));
});

afterEach(async () => {
  await releases.stop();
  await rm(cache, { recursive: true });
});

const provideWithoutGo = (env = {}) =>
  provideBinary({ version, cache, releasesUrl: releases.url, env: { PATH: cache, ...env }, log() {} });

describe('providing the server', () => {
  it('prefers POCKETBASE_BIN', async () => {
    expect(await provideWithoutGo({ POCKETBASE_BIN: process.execPath })).toBe(process.execPath);
  });

  it('refuses a POCKETBASE_BIN that names no file', async () => {
    await expect(provideWithoutGo({ POCKETBASE_BIN: join(cache, 'absent') })).rejects.toThrow(
      'names no file',
    );
  });

  it('downloads the release once when Go is missing', async () => {
    const binary = await provideWithoutGo();
    expect(await readFile(binary, 'utf8')).toBe('the executable');
    files = {};
    expect(await provideWithoutGo()).toBe(binary);
  });

  it('keeps nothing of an archive that differs from its checksum', async () => {
    files[archivePath] = zipSync({ [executableName]: strToU8('something else') });
    await expect(provideWithoutGo()).rejects.toThrow('does not match its published checksum');
    expect(await readdir(join(cache, version))).toEqual([]);
  });

  it('refuses an archive that has no checksum', async () => {
    files[checksumsPath] = '\n';
    await expect(provideWithoutGo()).rejects.toThrow('no checksum is published');
  });

  it('says why each source failed', async () => {
    files = {};
    await expect(provideWithoutGo()).rejects.toThrow(/Go is not installed[^]*answered 404[^]*POCKETBASE_BIN/);
  });
});
