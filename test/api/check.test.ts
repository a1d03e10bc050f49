// Runs `check.js` on a tiny package, to see that each of its failures fires.
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';

const PACKAGE = {
  name: 'tiny',
  version: '1.0.0',
  type: 'module',
  scripts: { build: `node -e "fs.cpSync('src', 'dist', { recursive: true })"` },
  exports: {
    '.': { types: './dist/index.d.ts' },
    './extra': { types: './dist/extra.d.ts' },
    './internal/hidden': { types: './dist/hidden.d.ts' },
    './package.json': './package.json',
  },
};

const COMMENTED = `
/** Holds things. */
export declare class Box {
  /** Opens it. */
  open(options: {
    /** How far. */
    width: number;
  }): void;
}
`;

const UNCOMMENTED = `
interface Unnamed {
  field: string;
}
/** Holds things. */
export declare class Box extends Error {
  #private;
  private secret;
  constructor();
  /** Opens it with a key. */
  open(key: string): void;
  open(code: number): void;
  /** Closes it. See {@link Nowhere}. */
  close(options: { gently: boolean }): Unnamed;
  /** @throws Only a tag. */
  toString(): string;
}
/** Sizes. */
export declare const Size: { readonly small: 1 };
export declare function bare(): void;
declare global {
  interface HTMLElementTagNameMap {
    'tiny-box': HTMLElement;
  }
}
export {};
`;

let folder: string;

const read = (path) => readFileSync(join(folder, path), 'utf8');

function check(...flags) {
  const script = join(import.meta.dirname, 'check.js');
  const { status, stdout, stderr } = spawnSync(process.execPath, [script, ...flags], {
    cwd: folder,
    encoding: 'utf8',
  });
  return { status, output: stdout + stderr };
}

/** Leaves dist older than the source, as an edit does. */
function edit(code) {
  writeFileSync(join(folder, 'src/index.d.ts'), code);
  utimesSync(join(folder, 'dist/index.d.ts'), 1, 1);
}

describe('check:api', { timeout: 90_000 }, () => {
  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'tiny-'));
    mkdirSync(join(folder, 'src'));
    writeFileSync(join(folder, 'package.json'), JSON.stringify(PACKAGE));
    writeFileSync(join(folder, 'src/index.d.ts'), COMMENTED);
    writeFileSync(join(folder, 'src/extra.d.ts'), '/** Counts. */\nexport declare function count(): number;');
    writeFileSync(join(folder, 'src/hidden.d.ts'), 'export declare function hidden(): void;');
    expect(check('--write')).toMatchObject({ status: 0 });
  }, 90_000);

  afterAll(() => rmSync(folder, { recursive: true, force: true }));

  it('passes on what it has written for each public import path, and builds only if it must', () => {
    expect(check()).toEqual({ status: 0, output: '4 of 4 public names and members have a doc comment.\n' });
    expect(read('docs/api-report/extra.api.md')).toContain('export function count(): number;');
    expect(read('docs/reference/README.md')).toContain('[`tiny/extra`](extra.md) | Counts.');
  });

  it('fails on a changed signature, and on a page that is left over', () => {
    edit(COMMENTED.replace('width: number', 'width: string'));
    writeFileSync(join(folder, 'docs/reference/gone.md'), '');
    const { status, output } = check();
    expect(status).toBe(1);
    expect(output).toContain(
      'The API report is out of date:\n  docs/api-report/tiny.api.md\nRun `npm run api`',
    );
    expect(output).toContain(
      'The reference is out of date:\n  docs/reference/gone.md\n  docs/reference/tiny.md\nRun `npm run api`',
    );
  });

  it('fails on each kind of missing comment, a type that cannot be named and a dead link, also when it writes', () => {
    edit(UNCOMMENTED);
    const { status, output } = check('--write');
    const listed = (...names) => names.map((name) => `  src/index.ts: ${name}\n`).join('');
    expect(status).toBe(1);
    expect(output).toContain(
      `These have no doc comment:\n${listed(
        'Box.close.options.gently',
        'Box.constructor',
        'Box.open (overload 2)',
        'Box.toString',
        'Size.small',
        'Unnamed',
        'Unnamed.field',
        'bare',
        "global.HTMLElementTagNameMap.'tiny-box'",
      )}Write one`,
    );
    expect(output).toContain(`no import path exports them:\n${listed('Unnamed')}Export`);
    expect(output).toMatch(/Nowhere[^]*TypeDoc warns/);
  });
});
