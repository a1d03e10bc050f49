import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';

const ALLOWED = {
  'index.ts': "export * from './engine/store/x.js';",
  'ui/elements/down.ts': "export * from '../../index.js';",
  'api/down.ts': "export * from '../support/x.js';",
  'api/lazy.ts': "export const engine = import('../engine/x.js');",
  'engine/sync/push/down.ts': "export * from '../../local/index.js';",
  'query/compiler/beside.ts': "export * from '../parser/x.js';",
};

const REFUSED = {
  'api/static.ts': "import '../engine/x.js';",
  'api/type.ts': "import type { X } from '../engine/local/x.js'; export type Y = X;",
  'http/inline-type.ts': "export type Y = import('../engine/x.js').X;",
  'engine/page.ts': "export { x } from '../http/x.js';",
  'engine/lazy.ts': "export const api = import('../api/x.js');",
  'engine/local/tables/up.ts': "export * from '../cache/x.js';",
  'engine/local/cache/own-index.ts': "export * from '../index.js';",
  'engine/reads/beside.ts': "export * from '../writes/x.js';",
  'engine/unplaced/new.ts': "export * from '../../support/x.js';",
  'collections/up.ts': "export * from '../query/x.js';",
};

test("the project's lint settings refuse the imports that do not run downward, and no others", () => {
  const cwd = mkdtempSync(join(tmpdir(), 'layers-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  for (const file of ['package.json', '.oxlintrc.json', 'test/lint/layers.js']) cpSync(file, join(cwd, file));
  for (const [file, text] of Object.entries({ ...ALLOWED, ...REFUSED })) {
    mkdirSync(dirname(join(cwd, 'src', file)), { recursive: true });
    writeFileSync(join(cwd, 'src', file), text);
  }

  const oxlint = [resolve('node_modules/oxlint/bin/oxlint'), '--format=json', 'src'];
  const { status, stdout } = spawnSync(process.execPath, oxlint, { cwd, encoding: 'utf8' });
  const found = JSON.parse(stdout).diagnostics.map(({ code, filename }) => `${code} ${filename}`);
  expect(found.sort()).toEqual(
    Object.keys(REFUSED)
      .map((file) => `layers(downward) src/${file}`)
      .sort(),
  );
  expect(status).toBe(1);
});
