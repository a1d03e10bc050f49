import { describe, expect, it } from 'vitest';
import { acknowledge } from '../../src/engine/local/mutations/acknowledge.js';
import * as state from '../../src/engine/local/mutations/entry-state.js';
import { readyEntries } from '../../src/engine/local/tables/outbox-order.js';
import { LEASE, readMutation } from '../../src/engine/local/tables/outbox.js';
import { discard } from '../../src/engine/local/mutations/roll-back.js';
import { readRow } from '../../src/engine/local/tables/records.js';
import { NOW, entryAt, inStore, queue } from './local.js';

const ID = 'record000000001';
const error = { status: 400, message: 'No.', data: {} };
const conflict = { reason: 'edited', fields: ['title'], write: 1 };

const queued = (local) => queue(local, 'create', ID, { title: 'a' });
const claimed = (local) => state.claim(local, queued(local));
const sent = (local) => state.markSent(local, claimed(local), state.NO_PREFLIGHT);
const inDoubt = (local) => state.release(local, sent(local), true);
const failed = (mayHaveArrived) => (local) =>
  state.fail(local, sent(local), mayHaveArrived, { error, attempts: 5 });
const inConflict = (local) => state.enterConflict(local, sent(local), false, { conflict });
const reserved = (local) => state.reserve(local, queued(local), true);

// How an entry gets somewhere, the state that it is then in, and whether a pusher may take it.
const transitions = {
  'a new entry': [queued, 'queued', true],
  reserve: [reserved, 'queued', false],
  unreserve: [(local) => state.unreserve(local, reserved(local)), 'queued', true],
  'claim, when queued': [claimed, 'in-flight', false],
  'claim, by its own call': [(local) => state.claim(local, reserved(local), true), 'in-flight', false],
  'claim, when in doubt': [(local) => state.claim(local, inDoubt(local)), 'in-flight', false],
  'release, when not applied': [(local) => state.release(local, sent(local), false), 'queued', true],
  'release, with a backoff': [
    (local) => state.release(local, sent(local), false, { notBefore: NOW + 1 }),
    'queued',
    false,
  ],
  'release, when unknown': [inDoubt, 'in-doubt', true],
  fail: [failed(false), 'failed', false],
  invalidate: [(local) => state.invalidate(local, inConflict(local), 'Removed.'), 'failed', false],
  enterConflict: [inConflict, 'in-conflict', false],
  leaveConflict: [(local) => state.leaveConflict(local, inConflict(local)), 'queued', true],
  revive: [(local) => state.revive(local, failed(false)(local)), 'queued', true],
  'revive, when a try may have arrived': [
    (local) => state.revive(local, failed(true)(local)),
    'in-doubt',
    true,
  ],
};

it.each(Object.entries(transitions))('%s', (_name, [dependencies, phase, isReady]) =>
  inStore((local) => {
    const entry = dependencies(local);
    expect([entry.phase, entryAt(local, entry.seq).phase]).toEqual([phase, phase]);
    expect(readyEntries(local, { limit: 9, except: [] })).toEqual(isReady ? [entry.seq] : []);
    expect(readMutation(local.db, entry.seq)).not.toHaveProperty('phase');
  }),
);

describe('a lease', () => {
  it.each([
    ['before', claimed, 'queued'],
    ['after', sent, 'in-doubt'],
  ])('that runs out %s the entry was marked as sent', (_when, dependencies, phase) =>
    inStore((local) => expect(entryAt(local, dependencies(local).seq, NOW + LEASE).phase).toBe(phase)),
  );

  it('is no longer held once another tab has claimed the entry', () =>
    inStore((local) => {
      const ours = sent(local);
      expect(state.ifStillHeld(local, ours).phase).toBe('in-flight');
      state.claim(local, entryAt(local, ours.seq, NOW + LEASE));
      expect(state.ifStillHeld(local, ours)).toBeUndefined();
    }));
});

it('revive gives an entry all its retries back', () =>
  inStore((local) => {
    expect(state.revive(local, failed(false)(local))).toMatchObject({ attempts: 0, error: undefined });
  }));

it.each([
  [
    'acknowledge keeps',
    (local) => acknowledge(local, sent(local), [{ id: ID, title: 'A' }], { askedAt: NOW }),
    'A',
  ],
  ['discard undoes', (local) => discard(local, [failed(false)(local)]), undefined],
])('%s the record, and ends the entry', (_name, end, title) =>
  inStore((local) => {
    end(local);
    expect([readMutation(local.db, 1), readRow(local.db, 'posts', ID)?.record.title]).toEqual([
      undefined,
      title,
    ]);
  }),
);
