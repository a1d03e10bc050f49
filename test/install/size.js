// Prints what each entry point adds to a minified Vite build, beyond the SDK and the frameworks.
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'vite';

const ENTRIES = {
  'pocketbase-offline': 'index.ts',
  'pocketbase-offline/elements': 'ui/elements/index.ts',
  'pocketbase-offline/react': 'ui/react.ts',
  'pocketbase-offline/vue': 'ui/vue.ts',
};

async function chunksOf(entry) {
  const input = fileURLToPath(new URL(`../../src/${entry}`, import.meta.url));
  const { output } = await build({
    configFile: false,
    logLevel: 'error',
    build: {
      write: false,
      rolldownOptions: { input, external: ['pocketbase', 'react', 'vue'], preserveEntrySignatures: 'strict' },
    },
  });
  return output.filter(({ type }) => type === 'chunk');
}

function printSize(label, chunks) {
  const bytes = chunks.reduce((sum, { code }) => sum + gzipSync(code).length, 0);
  console.log(`${(bytes / 1000).toFixed(1).padStart(7)} kB  ${label}`);
}

console.log('Minified and gzipped:');
for (const [name, entry] of Object.entries(ENTRIES)) {
  const chunks = await chunksOf(entry);
  const eager = new Set(chunks.filter(({ isEntry }) => isEntry));
  for (const { imports } of eager) {
    for (const chunk of chunks) if (imports.includes(chunk.fileName)) eager.add(chunk);
  }
  printSize(name, [...eager]);
  for (const chunk of chunks) if (!eager.has(chunk)) printSize(`  on demand: ${chunk.name}`, [chunk]);
}
