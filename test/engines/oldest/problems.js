import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import loadWabt from 'wabt';

const root = join(import.meta.dirname, '..', '..', '..');

/** Beyond WebAssembly 1.0, what Safari 15 has. The other browsers had these earlier. */
const WASM_FEATURES = {
  mutable_globals: true,
  sat_float_to_int: true,
  sign_extension: true,
  multi_value: true,
  bulk_memory: true,
  reference_types: true,
  simd: false,
};

function complaintOf(tool, ...args) {
  const command = join(root, 'node_modules', '.bin', tool);
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd: root, encoding: 'utf8' });
  return status === 0 ? [] : [error?.message ?? stdout + stderr];
}

/** What the scripts in a folder use that a browser in package.json's `browserslist` lacks. */
export function problemsInScripts(folder) {
  const files = readdirSync(folder).map((name) => join(folder, name));
  const config = join(import.meta.dirname, 'oxlintrc.json');
  return [
    // Syntax and built-ins. The SDK brings its own `RegExp.escape`.
    ...complaintOf(
      'es-check',
      'checkBrowser',
      ...files,
      '--module',
      '--checkFeatures',
      '--ignore=RegExpEscape',
    ),
    // Web APIs and lookbehinds.
    ...complaintOf('oxlint', '--config', config, '--no-ignore', '--format=unix', ...files),
  ];
}

/** The same for a WebAssembly module. */
export async function problemsInWasm(bytes) {
  try {
    (await loadWabt()).readWasm(bytes, WASM_FEATURES).validate(WASM_FEATURES);
    return [];
  } catch ({ message }) {
    return [message];
  }
}
