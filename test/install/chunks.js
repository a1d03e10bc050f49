// What an app's minified Vite build takes from dist, beyond the SDK and the frameworks.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { build } from 'vite';

export const ROOT = join(import.meta.dirname, '..', '..');
export const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** The chunks that load with some names of an entry point, and those that load later. */
export async function chunksOf(path, names = '* as used') {
  const input = '\0app';
  const code = `import ${names} from ${JSON.stringify(join(ROOT, exports[path].default))}; globalThis.used = used;`;
  const { output } = await build({
    configFile: false,
    logLevel: 'error',
    plugins: [
      {
        name: 'app',
        resolveId: (id) => (id === input ? id : null),
        load: (id) => (id === input ? code : null),
      },
    ],
    build: {
      write: false,
      rolldownOptions: { input, external: ['pocketbase', 'react', 'vue'] },
    },
  });
  const chunks = output.filter(({ type }) => type === 'chunk');
  const eager = new Set(chunks.filter(({ isEntry }) => isEntry));
  for (const { imports } of eager) {
    for (const chunk of chunks) if (imports.includes(chunk.fileName)) eager.add(chunk);
  }
  return { eager: [...eager], lazy: chunks.filter((chunk) => !eager.has(chunk)) };
}

/** Gzipped, in bytes. */
export const sizeOf = (chunks) => chunks.reduce((sum, { code }) => sum + gzipSync(code).length, 0);
