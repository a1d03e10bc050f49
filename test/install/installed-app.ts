import { existsSync } from 'node:fs';
import { cp, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inject } from 'vitest';
import { checkout, runIn } from './run.js';

export const SOURCES = {
  'a tarball': () => inject('tarball'),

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

/** Copies a folder's app out of the checkout, and installs the package into it from one of `SOURCES`. */
export async function installApp(source, folder = 'app') {
  const home = await mkdtemp(join(tmpdir(), 'pocketbase-offline-install-'));
  const dir = join(home, 'app');
  await cp(join(import.meta.dirname, folder), dir, { recursive: true });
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
