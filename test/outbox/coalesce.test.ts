import { describe, expect, it } from 'vitest';
import { coalesce } from '../../src/engine/local/mutations/coalesce.js';
import { addBatch, addMutation } from '../../src/engine/local/mutations/enqueue.js';
import {
  NO_PREFLIGHT,
  claim,
  fail,
  markSent,
  release,
} from '../../src/engine/local/mutations/entry-state.js';
import { mend } from '../../src/engine/local/mutations/merge-edits.js';
import { discard } from '../../src/engine/local/mutations/roll-back.js';
import { allEntries, mutationsOf } from '../../src/engine/local/tables/outbox.js';
import { readRow } from '../../src/engine/local/tables/records.js';
import { cachePosts, inStore, queue } from './local.js';

// The server has q and r. It does not have p.
const [p, q, r] = [...'pqr'].map((letter) => letter.repeat(15));

const withPosts = (work) => () =>
  inStore((local) => {
    cachePosts(
      local,
      [q, r].map((id) => ({ id, title: 'old', views: 5 })),
    );
    const call = (...write) => {
      const entry = queue(local, ...write);
      coalesce(local, entry);
      return entry;
    };
    const outbox = () => allEntries(local.db).map(({ action, recordId, patch }) => [action, recordId, patch]);
    work({ local, call, outbox });
  });

const send = (local, entry) => markSent(local, claim(local, entry), NO_PREFLIGHT);
const refuse = (local, entry) =>
  fail(local, send(local, entry), false, { error: { status: 400, message: 'No.', data: {} } });

describe('coalescing', () => {
  it(
    'sends nothing of a record that was created and deleted, nor a reference to it',
    withPosts(({ call, outbox }) => {
      call('create', p, { title: 'a' }, { ownId: true });
      call('update', p, { title: 'b' });
      expect(outbox()).toEqual([['create', p, { id: p, title: 'b' }]]);
      call('update', q, { views: 1, parent: p });
      expect(outbox()).toHaveLength(2);
      call('delete', p);
      expect(outbox()).toEqual([['update', q, { views: 1, parent: [] }]]);
    }),
  );

  it(
    'sends the delete of a record whose create may have arrived',
    withPosts(({ local, call, outbox }) => {
      release(local, send(local, call('create', p, { title: 'a' })), true);
      call('delete', p);
      expect(outbox().map(([action]) => action)).toEqual(['create', 'delete']);
    }),
  );

  it(
    'puts a delete in the place of edits, which come back if it is discarded',
    withPosts(({ local, call, outbox }) => {
      call('update', q, { title: 'a' });
      const deletion = call('delete', q);
      expect(outbox()).toEqual([['delete', q, {}]]);
      discard(local, [deletion]);
      expect(outbox()).toEqual([['update', q, { title: 'a' }]]);
    }),
  );

  it(
    'keeps an edit that moves a reference before the delete',
    withPosts(({ call, outbox }) => {
      call('update', q, { parent: r });
      call('delete', q);
      expect(outbox().map(([action]) => action)).toEqual(['update', 'delete']);
    }),
  );

  it(
    'moves a reference behind the create of its record',
    withPosts(({ call, outbox }) => {
      call('update', q, { title: 'a', parent: p });
      call('create', p, { title: 'b' });
      expect(outbox()).toEqual([
        ['update', q, { title: 'a', parent: [] }],
        ['create', p, { id: p, title: 'b' }],
        ['update', q, { parent: p }],
      ]);
    }),
  );
});

describe('two edits of one record', () => {
  it(
    'become one, in the place of the first and on its base',
    withPosts(({ local, call, outbox }) => {
      call('update', q, { title: 'a', 'views+': 1 });
      call('update', r, { title: 'between' });
      call('update', q, { title: 'b', 'views+': 2 });
      expect(outbox()).toEqual([
        ['update', q, { title: 'b', 'views+': 3 }],
        ['update', r, { title: 'between' }],
      ]);
      expect(readRow(local.db, 'posts', q).record).toMatchObject({ title: 'b', views: 8 });
      expect(allEntries(local.db)[0].base).toMatchObject({ title: 'old', views: 5 });
    }),
  );

  it(
    "keep as each field's base what the user saw when they changed it",
    withPosts(({ local, call }) => {
      call('update', q, { title: 'a' });
      cachePosts(local, [{ id: q, title: 'theirs', views: 7, updated: '2030-01-01 00:00:00.000Z' }]);
      call('update', q, { views: 8 });
      expect(allEntries(local.db).map(({ base }) => [base.title, base.views])).toEqual([['old', 7]]);
    }),
  );

  it(
    'stay apart if the first may have arrived',
    withPosts(({ local, call, outbox }) => {
      release(local, send(local, call('update', q, { 'views+': 1 })), true);
      call('update', q, { 'views+': 2 });
      expect(outbox()).toHaveLength(2);
    }),
  );

  it(
    'stay apart under other headers',
    withPosts(({ call, outbox }) => {
      call('update', q, { title: 'a' });
      call('update', q, { title: 'b' }, { headers: { 'X-Tenant': 'one' } });
      expect(outbox()).toHaveLength(2);
    }),
  );

  it(
    'stay apart if the second points at a record that is created in between',
    withPosts(({ call, outbox }) => {
      call('update', q, { title: 'a' });
      call('create', p, { title: 'b' }, { ownId: true });
      call('update', q, { parent: p });
      expect(outbox()).toHaveLength(3);
    }),
  );

  it(
    'stay apart if the second takes a unique value that is freed in between',
    withPosts(({ call, outbox }) => {
      const label = (id, text) => call('update', id, { label: text }, { asked: 'tags' });
      label('first', 'spare');
      label('second', 'moved');
      label('first', 'freed');
      expect(outbox()).toHaveLength(3);
    }),
  );
});

describe('mending a refused write', () => {
  it(
    'takes in a later edit, whatever its headers',
    withPosts(({ local, call, outbox }) => {
      const failed = refuse(local, call('update', q, { title: '' }));
      call('update', q, { title: 'b' }, { headers: { 'X-Tenant': 'one' } });
      expect(outbox()).toHaveLength(2);
      mend(local, failed);
      expect(allEntries(local.db)).toMatchObject([
        { patch: { title: 'b' }, headers: { 'X-Tenant': 'one' }, mended: true },
      ]);
    }),
  );

  it(
    'copies only its own fields from a step of a batch, which stays',
    withPosts(({ local, call }) => {
      const failed = refuse(local, call('update', q, { title: '' }));
      const patch = { title: 'b', body: 'c', 'views+': 1 };
      const step = { action: 'update', asked: 'posts', recordId: q, patch, uploads: [], query: {} };
      addMutation(local, step, { parent: addBatch(local, {}).seq }, false);
      mend(local, failed);
      expect(mutationsOf(local.db, 'posts', q).map((one) => one.patch)).toEqual([{ title: 'b' }, patch]);
    }),
  );
});
