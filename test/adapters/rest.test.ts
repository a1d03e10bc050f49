import { describe, expect, it, vi } from 'vitest';
import { firebaseAdapter, restAdapter, syncEndpointAdapter } from '../../src/adapters/index.js';
import { CACHE, QUEUE, rejection, titles, useWorld } from '../support/world.js';
import { startFirebaseServer } from './backends/firebase.js';
import { startJsonServer } from './backends/json-server.js';
import { startSyncServer } from './backends/sync-server.js';
import { behindProxy } from './support.js';

const world = useWorld();
const isPost = ({ method }) => method === 'POST';
const BY_THREE = { paging: { page: '_page', size: '_limit', perPage: 3 } };
const isSecondPage = ({ url }) => url.includes('_page=2');
const numbered = (count) =>
  Array.from({ length: count }, (_one, at) => ({ id: at + 1, title: `t${at + 1}`, version: at + 1 }));

async function setUp(rows, options = {}, before = undefined) {
  const server = await behindProxy(startJsonServer({ todos: rows }, before));
  const { url = '/todos', ...rest } = options;
  const device = await world.device({
    adapters: { todos: restAdapter({ url: server.net.url + url, ...rest }) },
  });
  const lists = () =>
    server.net.requests.filter(({ method, url: path }) => method === 'GET' && /^\/todos(\?|$)/.test(path));
  return {
    net: server.net,
    rows: () => server.rows('todos'),
    lists,
    pb: device.pb,
    todos: device.pb.collection('todos'),
  };
}

describe('restAdapter lists', () => {
  const capped = (request, _response, next) => {
    request.query['_limit'] = '2';
    next();
  };
  it.each([
    ['by page', { paging: { page: '_page', size: '_limit', perPage: 3 } }, 3],
    ['by offset', { paging: { offset: '_start', size: '_limit', perPage: 3 } }, 3],
    ['by the Link header', { url: '/todos?_page=1&_limit=3' }, 3],
    ['under a lower limit than was asked for', { paging: { page: '_page', size: '_limit' } }, 4, capped],
    ['from a backend that ignores the paging', { paging: { page: 'p', size: 'n', perPage: 3 } }, 2],
  ])('%s', async (_how, options, requests, before = undefined) => {
    const { todos, lists } = await setUp(numbered(7), options, before);
    expect((await todos.getFullList()).map(({ id }) => id)).toEqual(['1', '2', '3', '4', '5', '6', '7']);
    expect(lists()).toHaveLength(requests);
  });

  it('from a backend that answers 404 past its last page', async () => {
    const { pb, todos } = await setUp(numbered(6), BY_THREE, ({ query }, response) => {
      if (query['_page'] > 2) return response.status(404).json({ detail: 'Invalid page.' });
      // With no total, only the next page can show that a full one was the last.
      response.json(numbered(6).slice(query['_page'] * 3 - 3, query['_page'] * 3));
    });
    const list = await todos.getFullList();
    expect([list.length, pb.metaOf(list)]).toMatchObject([6, { source: 'network', complete: true }]);
  });

  it.each([
    ['one request', (net) => (net.once(isSecondPage, { gateway: 404 }), () => {})],
    ['the rest of the pull', (net) => net.always(() => net.requests.some(isSecondPage), { gateway: 404 })],
  ])('what follows a page, though a gateway answers %s with 404', async (_what, breakIt) => {
    const since = { param: 'version_gte', field: 'version', isDeleted: (row) => row.removed };
    // The newest come first, so a pull from the first page's stamps would never bring the others.
    const { pb, todos, net } = await setUp(numbered(6).reverse(), { ...BY_THREE, since });
    const recover = breakIt(net);
    await todos.getFullList();
    expect(net.requests.some(isSecondPage)).toBe(true);
    recover();
    await pb.sync.now();
    expect(await todos.getFullList()).toHaveLength(6);
  });

  it('keeps a record that slips between two pages', async () => {
    let slips = false;
    const { todos, rows } = await setUp(
      numbered(6),
      { paging: { page: '_page', size: '_limit', perPage: 3 } },
      (request, _response, next) => {
        if (slips && request.query['_page'] === '2') rows().shift();
        next();
      },
    );
    await todos.getFullList();
    slips = true;
    expect(titles(await todos.getFullList())).toContain('t4');
  });

  it('only what has changed, and everything now and then', async () => {
    const { todos, rows, lists } = await setUp(numbered(3), {
      since: { param: 'version_gte', field: 'version' },
    });
    await todos.getFullList();
    Object.assign(rows()[0], { title: 'edited', version: 4 });
    rows().splice(1, 1);
    expect(titles(await todos.getFullList())).toEqual(['edited', 't2', 't3']);
    expect(lists().at(-1).url).toBe('/todos?version_gte=3');

    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 11 * 60_000, shouldAdvanceTime: true });
    expect(titles(await todos.getFullList())).toEqual(['edited', 't3']);
    expect(lists().at(-1).url).toBe('/todos');
  });

  it('a change to an early page that is made while a later one is read', async () => {
    const options = {
      paging: { page: '_page', size: '_limit', perPage: 2 },
      since: { param: 'version_gte', field: 'version' },
    };
    let hasChanged = false;
    const { todos, rows, lists } = await setUp(numbered(4), options, (request, _response, next) => {
      if (request.query['_page'] === '2' && !hasChanged) {
        hasChanged = true;
        Object.assign(rows()[0], { title: 'early', version: 5 });
        Object.assign(rows()[3], { title: 'late', version: 6 });
      }
      next();
    });
    await todos.getFullList();
    expect(titles(await todos.getFullList())).toEqual(['early', 't2', 't3', 'late']);
    await todos.getFullList();
    expect(lists().at(-1).url).toContain('version_gte=6');
  });

  it('a record that is marked as deleted as gone', async () => {
    const since = { param: 'version_gte', field: 'version', isDeleted: (row) => row.removed };
    const { todos, rows } = await setUp(numbered(2), { since });
    await todos.getFullList();
    Object.assign(rows()[0], { removed: true, version: 3 });
    expect(titles(await todos.getFullList())).toEqual(['t2']);
    expect((await rejection(todos.getOne('1'))).status).toBe(404);
  });
});

describe('restAdapter writes', () => {
  const choosingIds = (request, _response, next) => {
    if (request.method === 'POST') delete request.body.id;
    next();
  };

  it('with headers from a function, asked for each request', async () => {
    let calls = 0;
    const { todos, net } = await setUp([], {
      headers: async ({ collection }) => ({ 'X-Key': `${collection}-${++calls}` }),
    });
    await todos.getFullList();
    await todos.create({ title: 'a' });
    expect(net.requests.map(({ headers }) => headers['x-key'])).toEqual(['todos-1', 'todos-2']);
  });

  it("again without its own id if that is refused, and reports the backend's field errors", async () => {
    const { todos, rows } = await setUp(numbered(1), {}, ({ method, body }, response, next) => {
      if (method === 'POST' && 'id' in body) return response.status(400).json({ message: 'No ids.' });
      if (method === 'POST' && !body.title)
        return response.status(422).json({ errors: { title: ["can't be blank"] } });
      next();
    });
    expect((await todos.create({ title: 'a' })).id).toBe('2');
    const error = await rejection(todos.create({}));
    expect([error.status, error.response.data.title.message]).toEqual([422, "can't be blank"]);
    expect((await rejection(todos.create({ id: 'mine', title: 'b' }))).message).toBe('No ids.');
    expect(titles(rows())).toEqual(['t1', 'a']);
  });

  it("a delete that met the last 404 of a gateway's outage, and a create that met the first", async () => {
    const { pb, todos, rows, net } = await setUp(numbered(1));
    net.once(({ method }) => method === 'DELETE', { gateway: 404 });
    await todos.delete('1');
    expect(rows()).toEqual([]);

    const stop = net.always(() => true, { gateway: 404 });
    await todos.create({ title: 'a' });
    stop();
    await pb.sync.now();
    expect(titles(rows())).toEqual(['a']);
  });

  it('a whole record under PUT', async () => {
    const { todos, rows, net } = await setUp(numbered(1), { updateMethod: 'PUT' });
    await todos.update('1', { title: 'a' });
    expect(rows()).toEqual([{ id: 1, title: 'a', version: 1 }]);
    expect(net.requests.at(-1).method).toBe('PUT');
  });

  it('a create that may have arrived under another id only once the user has checked', async () => {
    const { pb, todos, rows, net } = await setUp([], {}, choosingIds);
    net.once(isPost, 'drop-reply');
    await todos.create({ title: 'milk' });
    await todos.getFullList();
    expect(await pb.sync.now()).toMatchObject({ pendingCount: 0, failedCount: 1 });
    const [entry] = await pb.sync.list();
    expect(entry.error.message).toMatch(/like this one/);
    expect(titles(rows())).toEqual(['milk']);

    await pb.sync.retry(entry.id);
    await pb.sync.now();
    expect(titles(rows())).toEqual(['milk', 'milk']);
  });

  it('a create that never arrived, although an older record is just like it', async () => {
    const { pb, todos, rows, net } = await setUp([{ id: 1, title: 'milk' }], {}, choosingIds);
    await todos.getFullList();
    net.once(isPost, 'drop-request');
    await todos.create({ title: 'milk' });
    expect(await pb.sync.now()).toMatchObject({ pendingCount: 0, failedCount: 0 });
    expect(titles(rows())).toEqual(['milk', 'milk']);
  });

  it('each try of a write under one key, and another write under another', async () => {
    const { pb, todos, net } = await setUp([], { idempotencyHeader: 'Idempotency-Key' });
    net.once(isPost, { status: 429 });
    net.once(isPost, 'drop-request');
    await todos.create({ title: 'a' });
    await todos.create({ title: 'a' }, QUEUE);
    for (let tries = 0; tries < 2; tries++) await pb.sync.now();
    const keys = net.requests.filter(isPost).map(({ headers }) => headers['idempotency-key']);
    expect(keys.map((key) => keys.indexOf(key))).toEqual([0, 0, 0, 3]);
  });

  it('to no other path than its own, whatever the id', async () => {
    const { todos, net } = await setUp([{ id: 'a/b?c#d', title: 'odd' }]);
    expect((await todos.update('a/b?c#d', { title: 'still odd' })).title).toBe('still odd');
    expect((await rejection(todos.delete('..', { requestPolicy: 'networkFirst' }))).status).toBe(400);
    expect(net.requests.map(({ url }) => url)).toEqual(['/todos/a%2Fb%3Fc%23d']);
  });
});

describe('syncEndpointAdapter', () => {
  it('sends changes in the documented form, and asks only for what is new', async () => {
    const { net, log, received } = await behindProxy(startSyncServer());
    log.apply({ collection: 'notes', action: 'create', data: { title: 'a' } });
    log.apply({ collection: 'other', action: 'create', data: { title: 'not mine' } });
    const { pb } = await world.device({ adapters: { notes: syncEndpointAdapter({ url: net.url }) } });
    const notes = pb.collection('notes');
    expect(titles(await notes.getFullList())).toEqual(['a']);
    await notes.update('1', { title: 'b' });
    expect((await rejection(notes.create({ title: 'refused' }))).message).toBe('Not that title.');

    const change = {
      id: expect.any(String),
      collection: 'notes',
      itemId: '1',
      changeType: 'update',
      data: { title: 'b' },
    };
    expect(received.slice(0, 2)).toEqual([
      { changes: [], lastSyncTime: null },
      { changes: [{ ...change, createdAt: expect.stringMatching(/^\d{4}-.*Z$/) }], lastSyncTime: 2 },
    ]);
  });

  it('takes a conflict that only the server saw through the strategy', async () => {
    const { net, log } = await behindProxy(startSyncServer());
    log.apply({ collection: 'notes', action: 'create', data: { title: 'a' } });
    const inner = syncEndpointAdapter({ url: net.url });
    const push = (request) => {
      log.apply({ collection: 'notes', action: 'update', id: '1', data: { title: 'theirs' } });
      return inner.push(request);
    };
    const { pb } = await world.device({ adapters: { notes: { ...inner, push } }, conflicts: 'manual' });
    await pb.collection('notes').getFullList();
    await pb.collection('notes').update('1', { title: 'mine' }, QUEUE);
    await pb.sync.now();
    expect((await pb.sync.list())[0].conflict).toMatchObject({
      reason: 'edited',
      server: { title: 'theirs' },
    });
  });
});

describe('firebaseAdapter', () => {
  it('reads children with numbers for keys, sends the token, and refuses what is no key', async () => {
    const { net, value } = await behindProxy(
      startFirebaseServer({ list: { 0: { title: 'a' }, 2: { title: 'c' } } }),
    );
    const adapters = { list: firebaseAdapter({ url: `${net.url}/list/`, auth: async () => 'id token' }) };
    const list = (await world.device({ adapters })).pb.collection('list');
    expect((await list.getFullList()).map(({ id, title }) => id + title)).toEqual(['0a', '2c']);
    expect(net.requests[0].url).toBe('/list.json?auth=id+token');

    expect((await rejection(list.update('0', { '../other': 1 }))).message).toMatch(/cannot take the field/);
    expect((await rejection(list.create({ id: 'a.b' }))).message).toMatch(/cannot take the id/);
    await list.delete('2', CACHE);
    expect((await rejection(list.create({ id: '2', title: 'over it' }))).response.data).toHaveProperty('id');
    expect(titles(Object.values((await value()).list).filter(Boolean))).toEqual(['a', 'c']);
  });
});

it.each([restAdapter, syncEndpointAdapter, firebaseAdapter])('%o needs a url', (create) => {
  expect(() => create({})).toThrow(/takes options with a url/);
});
