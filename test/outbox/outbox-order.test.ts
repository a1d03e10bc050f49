import { expect, it, vi } from 'vitest';
import { acknowledge } from '../../src/engine/local/mutations/acknowledge.js';
import { coalesce } from '../../src/engine/local/mutations/coalesce.js';
import { claim, fail, release, revive } from '../../src/engine/local/mutations/entry-state.js';
import { mend } from '../../src/engine/local/mutations/merge-edits.js';
import { readyEntries } from '../../src/engine/local/tables/outbox-order.js';
import { selectMutations } from '../../src/engine/local/tables/outbox.js';
import { discard } from '../../src/engine/local/mutations/roll-back.js';
import { Random } from '../differential/random.js';
import { NOW, entryAt, inStore, queue } from './local.js';

const error = { status: 400, message: 'No.', data: {} };
const idOf = (n) => `record${String(n).padStart(9, '0')}`;
const ready = (local) => readyEntries(local, { limit: 1000, except: [] });
const allEntries = ({ db }) => selectMutations(db, 'parent IS NULL');

/** The rule itself, by comparing every entry with every earlier one. */
function readyByDefinition(local) {
  const seen = [];
  for (const entry of allEntries(local)) {
    const rows = local.db.rows('SELECT key, holds FROM outbox_keys WHERE entry = ?', [entry.seq]);
    const holds = rows.filter(([, held]) => held).map(([key]) => key);
    const needs = rows.filter(([, held]) => !held).map(([key]) => key);
    const shares = (earlier, isOrder) =>
      needs.some((key) => key.startsWith('order:') === isOrder && earlier.holds.includes(key));
    const isStuck =
      entry.state !== 'pending' || seen.some((earlier) => earlier.isStuck && shares(earlier, false));
    const waits = seen.some(
      (earlier) => shares(earlier, false) || (!earlier.isStuck && (entry.inOrder || shares(earlier, true))),
    );
    seen.push({ seq: entry.seq, holds, isStuck, isReady: !isStuck && !waits });
  }
  return seen.filter(({ isReady }) => isReady).map(({ seq }) => seq);
}

function act(local, random, ids) {
  const roll = random.below(100);
  const entries = allEntries(local).map(({ seq }) => entryAt(local, seq));
  const parked = entries.filter(({ phase }) => phase === 'failed');
  const next = ready(local);
  const take = () => claim(local, entryAt(local, random.pick(next)));
  const patch = () => (ids.length && random.chance(50) ? { parent: random.pick(ids) } : { 'views+': 0.5 });
  if (roll < 20 || !ids.length) {
    coalesce(local, queue(local, 'create', idOf(ids.length), patch()));
    ids.push(idOf(ids.length));
  } else if (roll < 55) {
    const shown = local.db.column('SELECT id FROM services');
    if (shown.length)
      coalesce(
        local,
        queue(local, roll < 50 ? 'update' : 'delete', random.pick(shown), roll < 50 ? patch() : {}),
      );
  } else if (roll < 68 && next.length) acknowledge(local, take(), [], { askedAt: NOW });
  else if (roll < 82 && next.length) fail(local, take(), false, { error });
  else if (roll < 87 && next.length) release(local, take(), false, { inOrder: true });
  else if (roll < 96 && parked.length) mend(local, revive(local, random.pick(parked)));
  else if (entries.length) discard(local, [random.pick(entries)]);
}

it('the entries that are found ready are those that the rule gives, after any history', async () => {
  let nonEmpty = 0;
  for (let seed = 1; seed <= 40; seed++) {
    await inStore((local) => {
      const [random, ids] = [new Random(seed), []];
      for (let step = 0; step < 120; step++) {
        act(local, random, ids);
        const expected = readyByDefinition(local);
        expect(ready(local), `seed ${seed}, step ${step}`).toEqual(expected);
        nonEmpty += Number(expected.length > 0);
      }
    });
  }
  expect(nonEmpty).toBeGreaterThan(2000);
});

it.each([
  ['sending', (local, entry) => acknowledge(local, entry, [], { askedAt: NOW })],
  ['parking', (local, entry) => fail(local, entry, false, { error })],
])(
  '%s the first 100 creates takes as many steps in a queue of 5,000 as in one of 150',
  async (_name, finish) => {
    const stepsIn = (length) =>
      inStore((local) => {
        for (let n = 0; n < length; n++) queue(local, 'create', idOf(n));
        const statements = vi.spyOn(local.db, 'rows');
        for (let n = 0; n < 100; n++) finish(local, claim(local, entryAt(local, ready(local)[0])));
        const calls = [...statements.mock.calls];
        statements.mockRestore();
        const plans = [...new Set(calls.map(([sql]) => sql))].flatMap((sql) =>
          local.db.rows(`EXPLAIN QUERY PLAN ${sql}`),
        );
        return {
          count: calls.length,
          scans: plans.map((row) => row[3]).filter((plan) => /^SCAN (outbox|held|needed)/.test(plan)),
        };
      });
    const [short, long] = [await stepsIn(150), await stepsIn(5000)];
    expect(long.count).toBe(short.count);
    // That index holds only the entries that are ready.
    expect(long.scans).toEqual(['SCAN outbox USING INDEX outbox_next']);
  },
);
