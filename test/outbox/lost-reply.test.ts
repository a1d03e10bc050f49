import { describe, expect, it } from 'vitest';
import { judgeLostReply } from '../../src/engine/sync/push/lost-reply.js';
import { post, schema } from './local.js';

const BEFORE = { title: 'a', views: 5 };

const mutation = (action, recordId, patch, more) => ({
  action,
  service: 'posts',
  recordId,
  patch,
  uploads: [],
  editedAt: 0,
  ...more,
});
const onPost = (id) => ({ sentOn: post({ id, ...BEFORE }) });
const update = (id, patch, more = {}) => mutation('update', id, patch, { ...onPost(id), ...more });
const create = (id, more = { ownId: true }) => mutation('create', id, { id, title: 'new' }, more);
const remove = (id, more = onPost(id)) => mutation('delete', id, {}, more);
const count = (id, by = 1) => update(id, { 'views+': by });

/** Several steps make a batch. `server` has each record's changes, or `null` if it is not there. */
function judge(steps, server) {
  const rows = steps.map((step, at) => ({ ...step, seq: at + 2, parent: steps.length > 1 ? 1 : null }));
  const of = ({ recordId: id }) => server[id] && post({ id, ...BEFORE, ...server[id] });
  return judgeLostReply(schema, rows, { askedAt: 1, of });
}

const upload = update(
  'p',
  { 'files+': ['cat_aaaaaaaaaa.png'] },
  { uploads: [{ field: 'files', name: 'cat_aaaaaaaaaa.png' }] },
);

describe('a lost reply', () => {
  it.each([
    ['an increment that shows', count('p'), { views: 6 }, 'applied'],
    ['an increment that does not show', count('p'), { views: 5 }, 'not-applied'],
    ["an increment among other people's", count('p'), { views: 9 }, 'uncertain'],
    ['an increment of a record that is gone', count('p'), null, 'uncertain'],
    [
      'an increment that shows without the rest',
      update('p', { 'views+': 1, title: 'b' }),
      { views: 6 },
      'uncertain',
    ],
    ['a value that shows', update('p', { title: 'b' }), { title: 'b' }, 'applied'],
    ['a value that is another now', update('p', { title: 'b' }), { title: 'c' }, 'not-applied'],
    ['an upload that shows', upload, { files: ['cat_bbbbbbbbbb.png'] }, 'applied'],
    ['an upload that does not show', upload, { files: ['dog_bbbbbbbbbb.png'] }, 'not-applied'],
    ['a create with our id, edited since', create('p'), { title: 'edited' }, 'applied'],
    [
      "a create with the app's id, which has other values",
      create('p', {}),
      { title: 'theirs' },
      'not-applied',
    ],
    ['a create that does not show', create('p'), null, 'not-applied'],
    ['a delete of a record that is gone', remove('p'), null, 'applied'],
    ['a delete of a record that is there', remove('p'), {}, 'not-applied'],
    ['a delete of a record that was never visible', remove('p', {}), null, 'not-applied'],
  ])('to %s', (_name, step, record, outcome) => {
    expect(judge([step], { p: record }).outcome).toBe(outcome);
  });
});

describe('a lost reply to a batch', () => {
  const retitle = update('q', { title: 'b' });

  it.each([
    ['whose increments of one record add up', [count('p'), count('p', 2)], { p: { views: 8 } }, 'applied'],
    ['of which only one increment shows', [count('p'), count('p', 2)], { p: { views: 6 } }, 'uncertain'],
    [
      'whose create shows, whatever the rest',
      [count('p'), create('q')],
      { p: { views: 9 }, q: {} },
      'applied',
    ],
    [
      'whose increment shows, and not its create',
      [count('p'), create('q')],
      { p: { views: 6 }, q: null },
      'uncertain',
    ],
    [
      'whose increment shows, and not its value',
      [count('p'), retitle],
      { p: { views: 6 }, q: { title: 'c' } },
      'applied',
    ],
    [
      'whose value shows, and not its increment',
      [count('p'), retitle],
      { p: {}, q: { title: 'b' } },
      'not-applied',
    ],
    [
      'of values, of which one shows',
      [update('p', { title: 'b' }), retitle],
      { p: { title: 'b' }, q: {} },
      'not-applied',
    ],
    [
      'that makes a record again, which is as it was',
      [remove('p'), create('p', {})],
      { p: {} },
      'not-applied',
    ],
    [
      'that makes a record again, which is the new one',
      [remove('p'), create('p', {})],
      { p: { title: 'new' } },
      'applied',
    ],
  ])('%s', (_name, steps, server, outcome) => {
    expect(judge(steps, server).outcome).toBe(outcome);
  });

  it('names the increment that it is uncertain of', () => {
    expect(judge([retitle, count('p')], { p: { views: 9 }, q: {} }).step.recordId).toBe('p');
  });
});
