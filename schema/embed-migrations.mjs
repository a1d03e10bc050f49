// Copies the drizzle-kit migrations into the source, because a browser cannot read them from disk.
import { readFileSync, writeFileSync } from 'node:fs';

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');
const { entries } = JSON.parse(read('./migrations/meta/_journal.json'));
const scripts = entries.map(({ tag }) => `  ${JSON.stringify(read(`./migrations/${tag}.sql`))},\n`);

writeFileSync(
  new URL('../src/engine/store/migrations.generated.ts', import.meta.url),
  '// Generated from schema/migrations by `npm run migrations`. Script n takes a store to format n + 1.\n' +
    `export const migrations: readonly string[] = [\n${scripts.join('')}];\n`,
);
