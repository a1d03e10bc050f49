import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { build } from 'vite';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { findCommand } from '../browser/harness-commands.js';
import { schema, startProxy, startServer, superuser } from '../server/index.js';

const checkout = join(import.meta.dirname, '..', '..');
const SIGNED_IN = { PB_SUPERUSER_EMAIL: superuser.email, PB_SUPERUSER_PASSWORD: superuser.password };

let dir, server;

beforeAll(async () => {
  // Inside the checkout, where the built command finds the SDK.
  await mkdir(join(checkout, '.cache'), { recursive: true });
  dir = await mkdtemp(join(checkout, '.cache', 'command-'));
  const ssr = join(checkout, 'src/cli/main.ts');
  await build({ configFile: false, logLevel: 'error', build: { ssr, outDir: dir } });
  server = await startServer();
});
afterAll(() => Promise.all([server?.stop(), rm(dir, { recursive: true, force: true })]));

function start(command, args, env) {
  const child = spawn(command, args, { cwd: dir, env: { PATH: process.env.PATH, ...env } });
  onTestFinished(() => void child.kill());
  const seen = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => (seen[name] += chunk));
  return { child, seen, done: once(child, 'close').then(([code]) => ({ code, ...seen })) };
}

const run = (args, env: object = SIGNED_IN) => start(process.execPath, ['main.js', ...args], env).done;

it('writes the same from a server, its dashboard address, a token and an export', async () => {
  const exported = (await server.admin.collections.getFullList()).reverse();
  await writeFile(join(dir, 'export.json'), JSON.stringify(exported));

  expect(await run(['schema', server.url, '--out', 'new/folder/schema.json'])).toMatchObject({ code: 0 });

  const stdout = await readFile(join(dir, 'new/folder/schema.json'), 'utf8');
  expect(JSON.parse(stdout).map(({ name }) => name)).toContain('posts');
  const same = { code: 0, stdout, stderr: '' };
  expect(await run(['schema', 'export.json'], {})).toEqual(same);
  const byToken = { PB_SUPERUSER_TOKEN: server.admin.authStore.token };
  expect(await run(['schema', `${server.url}/_/#/collections`], byToken)).toEqual(same);
});

it('checks a file, whatever its formatting, and says what differs', async () => {
  const { collections } = server.admin;
  const fields = [
    { name: 'title', type: 'text', max: 10 },
    { name: 'old', type: 'bool' },
  ];
  const drafts = await collections.create({ name: 'drafts', fields });
  await collections.create({ name: 'titles', type: 'view', viewQuery: 'SELECT id, title FROM posts' });
  const { stdout } = await run(['schema', server.url]);
  const saved = `${JSON.stringify(JSON.parse(stdout))}\r\n`;
  await writeFile(join(dir, 'saved.json'), saved);
  const check = () => run(['schema', server.url, '--out', 'saved.json', '--check']);

  await collections.update('titles', { viewQuery: 'SELECT id,  title FROM posts' });
  await collections.update('drafts', { deleteRule: 'title = ""' });
  expect(await check()).toEqual({ code: 0, stdout: 'saved.json is up to date.\n', stderr: '' });

  const [id, title] = drafts.fields;
  await collections.update('drafts', {
    listRule: '',
    fields: [id, { ...title, max: 20 }, { name: 'fresh', type: 'bool' }],
  });
  await collections.delete('titles');
  const { code, stderr } = await check();
  expect(code).toBe(1);
  expect(stderr.split('\n').slice(0, -2)).toEqual([
    'saved.json is out of date:',
    '  collection drafts: listRule was null, and is now ""',
    '  field drafts.title: max was 10, and is now 20',
    '  field drafts.old was removed',
    '  field drafts.fresh was added',
    '  collection titles was removed',
  ]);
  expect(await readFile(join(dir, 'saved.json'), 'utf8')).toBe(saved);
});

it('reads more than one page of collections', async () => {
  const many = Array.from({ length: 205 }, (_, at) => ({ name: `many${at}`, type: 'base', fields: [] }));
  const large = await startServer({ schema: [...schema, ...many] });
  onTestFinished(() => large.stop());
  const { stdout } = await run(['schema', large.url]);
  expect(JSON.parse(stdout).filter(({ name }) => name.startsWith('many'))).toHaveLength(205);
});

it.each([
  [[], 2, 'Name a command'],
  [['scheme'], 2, 'no command "scheme"'],
  [['schema'], 2, "Give a server's URL"],
  [['schema', 'a.json', 'b.json'], 2, 'goes after --out'],
  [['schema', 'a.json', '--chek'], 2, '--chek'],
  [['schema', 'a.json', '--check'], 2, '--check needs --out'],
  [['schema', 'a.json'], 1, 'Cannot read a.json. There is no such file.'],
  [['schema', '127.0.0.1:8090'], 1, 'starts with http://'],
  [['schema', 'main.js'], 1, 'not JSON'],
])('refuses %j', async (args, code, message) => {
  expect(await run(args)).toEqual({ code, stdout: '', stderr: expect.stringContaining(message) });
});

it('names the cause when a server cannot be read', async () => {
  const proxy = await startProxy(server.url);
  onTestFinished(() => proxy.stop());
  const failure = async (env?) => {
    const { code, stdout, stderr } = await run(['schema', proxy.url], env);
    expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
    return stderr;
  };

  expect(await failure({})).toMatch(/no terminal.*PB_SUPERUSER_EMAIL/);
  expect(await failure({ ...SIGNED_IN, PB_SUPERUSER_PASSWORD: 'wrong' })).toContain('refused the email');
  expect(await failure({ PB_SUPERUSER_TOKEN: 'stale' })).toContain('refused the token');
  proxy.mode = 'portal';
  expect(await failure()).toContain('does not answer as PocketBase');
  proxy.mode = 'offline';
  expect(await failure()).toContain('cannot be reached');
});

// util-linux's `script` supplies the terminal.
it.runIf(process.platform === 'linux' && findCommand('script'))(
  'asks at a terminal, and does not show the password',
  async () => {
    const command = `"${process.execPath}" main.js schema ${server.url} --out asked.json`;
    const { child, seen, done } = start('script', ['-qec', command, '/dev/null'], {});
    await expect.poll(() => seen.stdout).toContain('Superuser email: ');
    child.stdin.write(`${superuser.email}\r`);
    await expect.poll(() => seen.stdout).toContain('Password: ');
    child.stdin.write(`${superuser.password}\r`);

    const { code, stdout } = await done;
    expect(code).toBe(0);
    expect(stdout).toContain(superuser.email);
    expect(stdout).toContain('collections to asked.json');
    expect(stdout).not.toContain(superuser.password);
  },
);
