import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cp, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';

const checkout = join(import.meta.dirname, '..', '..');

// What npm and vitest put in the environment would tie the app to this checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_config_local_prefix|npm_package_|NODE_ENV|NODE_PATH|VITEST)/.test(name),
  ),
);

const runIn = (cwd, command, ...args) =>
  promisify(execFile)(command, args, { cwd, env, timeout: 600_000 }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });

export const SOURCES = {
  async 'a tarball'(home) {
    const { stdout } = await runIn(checkout, 'npm', 'pack', '--silent', '--pack-destination', home);
    return join(home, stdout.trim().split('\n').at(-1)!);
  },

  /** A repository of the working tree as it is now, committed or not. */
  async 'a git URL'(home) {
    const repository = join(home, 'repository');
    const { stdout } = await runIn(
      checkout,
      'git',
      'ls-files',
      '-z',
      '--cached',
      '--others',
      '--exclude-standard',
    );
    for (const file of stdout.split('\0').filter((file) => file && existsSync(join(checkout, file)))) {
      await cp(join(checkout, file), join(repository, file));
    }
    const git = (...args) =>
      runIn(repository, 'git', '-c', 'user.name=Test', '-c', 'user.email=test@example.com', ...args);
    await git('init');
    await git('add', '.');
    await git('commit', '--no-gpg-sign', '-m', 'Package');
    return `git+${pathToFileURL(repository)}`;
  },
};

/** Copies `app/` out of the checkout, and installs the package into it from one of `SOURCES`. */
export async function installApp(source) {
  const home = await mkdtemp(join(tmpdir(), 'pocketbase-offline-install-'));
  const dir = join(home, 'app');
  await cp(join(import.meta.dirname, 'app'), dir, { recursive: true });
  await cp(join(checkout, 'schema', 'pb_schema.json'), join(dir, 'pb_schema.json'));
  await runIn(
    dir,
    'npm',
    'install',
    '--no-audit',
    '--no-fund',
    '--prefer-offline',
    await SOURCES[source](home),
  );
  return {
    dir,
    run: (command, ...args) => runIn(dir, command, ...args),
    remove: () => rm(home, { recursive: true, force: true }),
  };
}
