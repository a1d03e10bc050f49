import type { Capture } from './capture.js';
import type { Connection } from './connection.js';
import { encodeItem } from './item.js';
import type { Journal } from './journal.js';
import type { Replica } from './replica.js';

/** May run more than once, when another tab wrote first. So it changes nothing outside the database. */
export type Work<T> = (db: Connection, capture: Capture) => T;

export interface Job {
  work: Work<unknown>;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

export interface Outcome {
  /** Tells each job how it ended. */
  settle(): void;
  topics: string[];
}

/** Runs the jobs as one transaction, in which each may fail by itself. */
export function runTogether(jobs: readonly Job[], { db, capture }: Replica): () => void {
  const endings = jobs.map((job) => {
    try {
      const value = db.atomically(() => job.work(db, capture));
      return () => job.resolve(value);
    } catch (error) {
      return () => job.reject(error);
    }
  });
  return () => endings.forEach((end) => end());
}

/**
 * Commits in memory only once the journal holds the changes. Gives nothing if another tab wrote first, and
 * throws if storing fails; either way memory is as it was.
 */
export async function transact(
  replica: Replica,
  journal: Journal | undefined,
  format: number,
  run: () => (() => void) | Promise<() => void>,
): Promise<Outcome | undefined> {
  const { db, capture } = replica;
  if (!capture.isInstalled) capture.install();
  db.run('BEGIN');
  db.wasRolledBack = false;
  try {
    const running = run();
    const settle = typeof running === 'function' ? running : await running;
    if (db.wasRolledBack) throw new Error('A statement rolled the whole transaction back.');
    const item = capture.take(format);
    if (item && journal) {
      const text = encodeItem(item);
      if (!(await journal.append(replica.seq + 1, text))) return rollBack(replica);
      replica.advance(text);
    }
    db.run('COMMIT');
    return { settle, topics: item?.topics ?? [] };
  } catch (error) {
    rollBack(replica);
    throw error;
  }
}

function rollBack({ db, capture }: Replica): undefined {
  capture.forgetShapes();
  try {
    db.run('ROLLBACK');
  } catch {
    // SQLite ends the transaction by itself on some errors.
  }
}
