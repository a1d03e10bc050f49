// Follows docs/tutorial.md as a reader would. The files and the commands come from the page, and only the ports and
// the package's source differ.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFile, mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import PocketBase from 'pocketbase';
import { expect, inject, it, onTestFinished } from 'vitest';
import { describeBrowser } from '../browser/harness.js';
import { blocksOf, readPage, sectionsOf, withoutBlocks } from '../docs/markdown.js';
import { provideBinary } from '../server/binary.js';
import { listen } from '../server/listen.js';
import { IN_A_WORKER } from './engine-watch.js';
import { openPhone } from './phone.js';
import { env, runIn } from './run.js';

const STATUS = 'pb-sync-status [role=status]';
/** The page allows the client half a minute to find the server again. */
const PATIENCE = { timeout: 45_000 };

const tutorial = readPage('docs/tutorial.md');
const [, email, password] = tutorial.match(/superuser upsert (\S+) (\S+)/)!;

async function freeAddress() {
  const { url, stop } = await listen(createServer());
  await stop();
  return new URL(url);
}

/** Applies a `diff` block of one hunk. */
function patch(text, diff) {
  const without = (sign) => diff.replace(new RegExp(`^[${sign}].*\n`, 'gm'), '').replace(/^./gm, '');
  expect(text).toContain(without('+'));
  return text.replace(without('+'), () => without('-'));
}

/** An empty folder with the executable in it, and the reader's two terminals. */
async function openFolder() {
  const dir = await mkdtemp(join(tmpdir(), 'pocketbase-offline-tutorial-'));
  await copyFile(await provideBinary(), join(dir, 'pocketbase'));
  const [api, site] = [await freeAddress(), await freeAddress()];
  const servers = {
    './pocketbase serve': { name: 'PocketBase', url: api, flags: [`--http=${api.host}`] },
    'npx vite preview': { name: 'Vite', url: site, flags: ['--host=127.0.0.1', `--port=${site.port}`] },
  };
  const running = new Map();

  /** Ctrl-C, which reaches the whole process group. */
  async function stop(name) {
    const { pid, closed } = running.get(name);
    running.delete(name);
    process.kill(-pid, 'SIGINT');
    await closed;
  }
  onTestFinished(async () => {
    await Promise.allSettled([...running.keys()].map(stop));
    await rm(dir, { recursive: true, force: true });
  });

  async function run(line) {
    const [command, ...args] = line.replace('git+<the URL of this repository>', inject('tarball')).split(' ');
    if (line.startsWith('npm install')) args.push('--no-audit', '--no-fund', '--prefer-offline');
    if (!servers[line]) {
      const answers = [`PB_SUPERUSER_EMAIL=${email}`, `PB_SUPERUSER_PASSWORD=${password}`];
      return runIn(dir, 'env', ...answers, command, ...args);
    }
    const { name, url, flags } = servers[line];
    expect(running.has(name), `${name} is running already`).toBe(false);
    const child = spawn(command, [...args, ...flags], { cwd: dir, env, detached: true });
    running.set(name, { pid: child.pid, closed: once(child, 'close') });
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
    const answer = () =>
      fetch(url).then(
        () => 'serving',
        () => output,
      );
    await expect.poll(answer).toBe('serving');
  }

  async function follow(section) {
    for (const { language, code, file } of blocksOf(section.replaceAll('127.0.0.1:8090', api.host))) {
      if (language === 'sh') {
        for (const line of code.trim().split('\n')) await run(line);
        continue;
      }
      expect(file, `The page names no file for:\n${code}`).toBeDefined();
      const path = join(dir, file!);
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, language === 'diff' ? patch(await readFile(path, 'utf8'), code) : code);
    }
  }
  return { api: api.origin, site: site.origin, follow, stop };
}

describeBrowser('the tutorial', () => {
  it('does what it says', { timeout: 600_000 }, async () => {
    const { api, site, follow, stop } = await openFolder();
    const { page, engine, untilControlled, setAirplaneMode } = await openPhone([]);
    const errors: string[] = [];

    const steps = Object.values(sectionsOf(tutorial)).filter((section) => /^\d/.test(section));
    let step;
    const nextStep = () => (step = steps.shift());
    /** Words that the step must have in quotes. */
    function quoted(words) {
      expect(withoutBlocks(step)).toContain(`"${words}"`);
      return words;
    }
    async function add(title) {
      await page.getByLabel('Title').fill(title && quoted(title));
      await page.getByRole('button', { name: 'Add', exact: true }).click();
    }
    const sees = (selector, words) =>
      expect.poll(() => page.locator(selector).allTextContents(), PATIENCE).toEqual([quoted(words)]);
    const seesNotes = (...titles) =>
      expect.poll(() => page.locator('#notes li').allTextContents()).toEqual(titles);
    const onServer = async () =>
      (await new PocketBase(api).collection('notes').getFullList({ sort: 'created' })).map(
        ({ title }) => title,
      );

    await follow(nextStep());
    expect(await onServer()).toEqual([]);

    // The plain SDK.
    await follow(nextStep());
    await page.goto(site);
    await add('Buy milk');
    await seesNotes('Buy milk');
    await stop('PocketBase');
    await add('Call the plumber');
    await sees('output', 'Something went wrong.');
    await Promise.all([page.waitForEvent('pageerror'), page.reload()]);
    await seesNotes();
    await page.goto('about:blank');

    // The library.
    page.on('pageerror', (error) => errors.push(error.message));
    await stop('Vite');
    await follow(nextStep());
    await page.goto(site);
    await seesNotes(quoted('Buy milk'));
    await untilControlled();

    // Offline. This empties the HTTP cache, which must not stand in for the service worker.
    nextStep();
    await Promise.all([stop('PocketBase'), stop('Vite'), setAirplaneMode(false)]);
    await page.reload();
    await seesNotes(quoted('Buy milk'));
    await add('Call the plumber');
    await seesNotes('Buy milk', 'Call the plumber');
    await page.reload();
    await seesNotes('Buy milk', 'Call the plumber');
    await add('');
    await sees('output', 'Cannot be blank.');
    await follow(step);
    await expect.poll(onServer, PATIENCE).toEqual(['Buy milk', 'Call the plumber']);

    // The outbox.
    await follow(nextStep());
    await page.reload();
    await sees(STATUS, 'Up to date');

    // A refused write.
    nextStep();
    await stop('PocketBase');
    await add('Buy spam');
    await seesNotes('Buy milk', 'Call the plumber', 'Buy spam');
    await expect.poll(() => page.getByLabel('Title').inputValue()).toBe('');
    await add('Water the plants');
    await sees(STATUS, 'Offline, 2 changes waiting');
    await follow(step);
    await sees(STATUS, '1 change failed');
    await sees('pb-outbox [part~=error]', 'Failed to create record.');
    await expect.poll(onServer).toEqual(['Buy milk', 'Call the plumber', 'Water the plants']);
    expect(await page.locator('#notes li').allTextContents()).toContain('Buy spam');
    for (const button of ['Discard', 'Discard for good'])
      await page.locator('pb-outbox').getByText(quoted(button), { exact: true }).click();
    await seesNotes('Buy milk', 'Call the plumber', 'Water the plants');

    expect(steps).toEqual([]);
    expect(errors).toEqual([]);
    expect(await engine()).toEqual(IN_A_WORKER);
  });
});
