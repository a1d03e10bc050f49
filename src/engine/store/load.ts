import type { SqlJsStatic } from 'sql.js';
import type { OfflineStorage } from '../../storage/storage.js';
import { StoreError, damaged, hasCode } from '../../storage/store-error.js';
import { nextTask } from '../../support/time.js';
import { chunks } from '../../support/values.js';
import { emptyItem, encodeItem } from './item.js';
import { type Journal, journalSeqs } from './journal.js';
import { Replica } from './replica.js';
import { listSnapshots, readOwnData, readSnapshot } from './snapshots.js';

const READ_AHEAD = 32;
const LONGEST_TASK = 30;

/** What a store is loaded from. */
export interface Source {
  sqlite: Promise<SqlJsStatic>;
  migrations: readonly string[];
  storage: OfflineStorage;
  journal: Journal;
}

const isStoreKey = (key: string): boolean => /^(journal|snapshot)\//.test(key);

async function startingPoint({ sqlite, migrations, storage }: Source, keys: string[]): Promise<Replica> {
  const seqs = journalSeqs(keys);
  const snapshots = listSnapshots(keys).filter(({ seq }) => seqs.includes(seq));
  for (const snapshot of snapshots) {
    const bytes = await readSnapshot(storage, snapshot, migrations.length);
    if (bytes) return new Replica(await sqlite, migrations, snapshot.seq, bytes);
  }
  const isWhole = seqs.at(-1) === seqs.length - 1;
  if (seqs[0] === 0 && (isWhole || !snapshots.length)) return new Replica(await sqlite, migrations, -1);

  const snapshot = snapshots.find(({ prefix }) => keys.includes(`${prefix}/own`));
  if (!snapshot) throw damaged('its snapshot, or the start of its journal, is missing');
  const ownData = await readOwnData(storage, snapshot);
  const replica = new Replica(await sqlite, migrations, snapshot.seq);
  replica.recovered = true;
  return closingOnFailure(replica, async () => void replica.apply(ownData, 'the copy of its own data'));
}

async function closingOnFailure(replica: Replica, work: () => Promise<void>): Promise<Replica> {
  try {
    await work();
    return replica;
  } catch (error) {
    replica.db.close();
    throw error;
  }
}

async function replay({ journal }: Source, replica: Replica, seqs: number[]): Promise<void> {
  let taskStart = performance.now();
  for (const group of chunks(seqs, READ_AHEAD)) {
    const texts = await Promise.all(group.map((seq) => journal.read(seq)));
    for (const [index, text] of texts.entries()) {
      const what = `journal item ${replica.seq + 1}`;
      if (group[index] !== replica.seq + 1) throw damaged(`${what} is missing`);
      replica.apply(text, what);
      replica.advance(text as string);
      if (performance.now() - taskStart < LONGEST_TASK) continue;
      await nextTask();
      taskStart = performance.now();
    }
  }
}

/** Builds a replica from the newest sound snapshot and the journal after it. Creates a store that is missing. */
export async function load(source: Source): Promise<Replica> {
  const listKeys = async (): Promise<string[]> => (await source.storage.keys()).filter(isStoreKey).sort();
  let keys = await listKeys();
  if (!keys.length) {
    await source.sqlite;
    await source.journal.create(encodeItem(emptyItem(source.migrations.length)));
    keys = await listKeys();
  }
  for (;;) {
    let outcome: Replica | StoreError;
    source.journal.follow(keys);
    try {
      const replica = await startingPoint(source, keys);
      const seqs = journalSeqs(keys).filter((seq) => seq > replica.seq);
      outcome = await closingOnFailure(replica, () => replay(source, replica, seqs));
      if (!replica.recovered) return replica;
    } catch (error) {
      if (!hasCode(error, 'damaged')) throw error;
      outcome = error;
    }
    // What looks like damage may be another tab replacing its snapshot as we read.
    const before = keys;
    keys = await listKeys();
    if (before.join() === keys.join()) {
      if (outcome instanceof StoreError) throw outcome;
      return outcome;
    }
    if (outcome instanceof Replica) outcome.db.close();
  }
}
