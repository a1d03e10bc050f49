import { defineConfig } from 'drizzle-kit';

export default defineConfig({
  dialect: 'sqlite',
  schema: './src/engine/store/tables.ts',
  out: './schema/migrations',
});
