import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

export const checkout = join(import.meta.dirname, '..', '..');

// What npm and vitest put in the environment would tie the app to this checkout.
export const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_config_local_prefix|npm_package_|NODE_ENV|NODE_PATH|VITEST)/.test(name),
  ),
);

export const runIn = (cwd, command, ...args) =>
  promisify(execFile)(command, args, { cwd, env, timeout: 600_000 }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
