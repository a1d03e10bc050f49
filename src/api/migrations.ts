import type { RunStep } from '../protocol/sql.js';
import type { Migration, Transaction } from './db-service.js';

/** The work of `pb.db.migrate`, inside its transaction. Gives the new version. */
export async function runMigrations(
  run: RunStep,
  tx: Transaction,
  migrations: readonly Migration[],
): Promise<number> {
  const version = (await run({ kind: 'read-version' })) as number;
  if (version > migrations.length) {
    throw new Error(
      `The app's tables are at version ${version}, and this app knows only ${migrations.length}.`,
    );
  }
  for (const migration of migrations.slice(version))
    await (typeof migration === 'string' ? tx.execute(migration) : migration(tx));
  await run({ kind: 'write-version', version: migrations.length });
  return migrations.length;
}
