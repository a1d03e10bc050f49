// What this package uses of the SDK beyond its documented API. A failure here names what a new SDK has changed.
import Client, * as sdk from 'pocketbase';
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';

const URL = 'http://127.0.0.1:1';

it('runs on the SDK that POCKETBASE_SDK asks for', async () => {
  const { default: asked } = await import(
    /* @vite-ignore */ process.env.POCKETBASE_SDK ? `pocketbase-${process.env.POCKETBASE_SDK}` : 'pocketbase'
  );
  expect(Client).toBe(asked);
});

it.each(['getTokenPayload', 'normalizeUnknownQueryParams', 'serializeQueryParams', 'BatchService'])(
  'the SDK exports %s',
  (name) => expect(Object.keys(sdk)).toContain(name),
);

describe('RealtimeService, which src/http/stream.ts drives,', () => {
  let sources, client, service;

  class FakeSource extends EventTarget {
    isClosed = false;
    constructor() {
      super();
      sources.push(this);
    }
    close() {
      this.isClosed = true;
    }
    accept(id) {
      this.dispatchEvent(new MessageEvent('PB_CONNECT', { lastEventId: id, data: '{}' }));
    }
  }

  beforeEach(() => {
    sources = [];
    vi.stubGlobal('EventSource', FakeSource);
    // All that src/http/record-topics.ts gives it for a client.
    client = { buildURL: (path) => URL + path, cancelRequest() {}, send: vi.fn(async () => ({})) };
    service = new sdk.RealtimeService(client);
  });
  afterEach(() => {
    service.disconnect?.();
    vi.useRealTimers();
    vi.unstubAllGlobals();
  });

  const opened = (count) => vi.waitFor(() => expect(sources).toHaveLength(count), { interval: 1 });

  async function connect(listener = () => {}) {
    const subscribing = service.subscribe('posts/*', listener);
    await opened(1);
    sources[0].accept('first');
    await subscribing;
  }

  it.each([
    ['subscriptions', {}],
    ['reconnectAttempts', 0],
    ['eventSource', null],
    ['clientId', ''],
    ['pendingConnects', []],
    ['initConnect', expect.any(Function)],
    ['submitSubscriptions', expect.any(Function)],
    ['disconnect', expect.any(Function)],
    ['connectErrorHandler', expect.any(Function)],
  ])('starts with the member %s', (name, value) => expect(service[name]).toEqual(value));

  it('files a listener in `subscriptions` and waits in `pendingConnects`, in the tick of the call', async () => {
    const heard = vi.fn();
    const subscribing = service.subscribe('posts/*', heard, { filter: 'a' });
    const options = encodeURIComponent(JSON.stringify({ query: { filter: 'a' } }));
    expect(service.subscriptions).toEqual({ [`posts/*?options=${options}`]: [expect.any(Function)] });
    expect(service.pendingConnects).toEqual([
      { resolve: expect.any(Function), reject: expect.any(Function) },
    ]);

    Object.values<any>(service.subscriptions)[0][0]({ data: '{"action":"create"}' });
    expect(heard).toHaveBeenCalledWith({ action: 'create' });
    await opened(1);
    sources[0].accept('first');
    await subscribing;
    expect(service.pendingConnects).toEqual([]);
  });

  it('holds its connection in `eventSource` and `clientId`, until `disconnect`', async () => {
    await connect();
    expect(service.eventSource).toBe(sources[0]);
    expect(service.clientId).toBe('first');
    service.disconnect();
    expect(service).toMatchObject({ eventSource: null, clientId: '' });
    expect(sources[0].isClosed).toBe(true);
    expect(Object.keys(service.subscriptions)).toEqual(['posts/*']);
  });

  it('replaces its connection in `initConnect`, and sends its subscriptions again', async () => {
    await connect();
    service.initConnect();
    expect(sources.map(({ isClosed }) => isClosed)).toEqual([true, false]);
    sources[1].accept('second');
    await vi.waitFor(() =>
      expect(client.send.mock.lastCall[1].body).toEqual({ clientId: 'second', subscriptions: ['posts/*'] }),
    );
  });

  it('reports to `connectErrorHandler`, which gives up on a first connection', async () => {
    const handler = vi.spyOn(service, 'connectErrorHandler');
    const subscribing = service.subscribe('posts/*', () => {});
    await opened(1);
    sources[0].onerror();
    await expect(subscribing).rejects.toBeInstanceOf(sdk.ClientResponseError);
    expect(handler).toHaveBeenCalledOnce();
    expect(service.eventSource).toBeNull();
  });

  it('retries once `reconnectAttempts` is set, by the timer in `reconnectTimeoutId`, within 2.5 s', () => {
    vi.useFakeTimers();
    const initConnect = vi.spyOn(service, 'initConnect').mockImplementation(() => {});
    service.reconnectAttempts = 100;
    service.connectErrorHandler(new Error('cut'));
    expect(service.reconnectAttempts).toBe(101);
    vi.advanceTimersByTime(2499);
    expect(initConnect).toHaveBeenCalledOnce();

    service.connectErrorHandler(new Error('cut'));
    clearTimeout(service.reconnectTimeoutId);
    vi.runAllTimers();
    expect(initConnect).toHaveBeenCalledOnce();
  });

  it("is read from `client.realtime` by a record service's `subscribe`, so that it can be replaced", async () => {
    const realtime = { subscribe: vi.fn() };
    const listener = () => {};
    await Object.assign(new Client(URL), { realtime }).collection('posts').subscribe('*', listener);
    expect(realtime.subscribe).toHaveBeenCalledWith('posts/*', listener, undefined);
  });
});

describe('objects made with Object.create can stand in', () => {
  it('for the client in `send`, to leave out `afterSend` (src/http/network.ts)', async () => {
    const client = Object.assign(new Client(URL), { afterSend: () => 'changed' });
    const fetch = async () => Response.json('sent');
    expect(await client.send('/', { fetch })).toBe('changed');
    expect(await Client.prototype.send.call(Object.create(client, { afterSend: {} }), '/', { fetch })).toBe(
      'sent',
    );
  });

  it('for the client of a batch, which sends one form (src/api/batch.ts)', async () => {
    const send = vi.fn();
    const batch = new sdk.BatchService(Object.create(new Client(URL), { send: { value: send } }));
    batch.collection('posts').update('a', { title: 'A', file: new File(['a'], 'a.txt') }, { expand: 'tags' });
    await batch.send();

    const [[path, { body }]] = send.mock.calls;
    expect([path, ...body.keys()].sort()).toEqual(['/api/batch', '@jsonPayload', 'requests.0.file']);
    expect(JSON.parse(body.get('@jsonPayload')).requests).toEqual([
      { method: 'PATCH', url: '/api/collections/posts/records/a?expand=tags', body: { title: 'A' } },
    ]);
  });

  it('for a record service and its `client` in `authRefresh` (src/api/auth-refresh.ts)', async () => {
    const client = new Client(URL, new sdk.BaseAuthStore());
    const send = async () => ({ token: 'new', record: { id: 'a' } });
    const standIn = { client: { value: Object.create(client, { send: { value: send } }) } };
    await sdk.RecordService.prototype.authRefresh.call(Object.create(client.collection('users'), standIn));
    expect(client.authStore).toMatchObject({ token: 'new', record: { id: 'a' } });
  });
});

it('`send` calls the `fetch` option with the final URL and headers, and reads the reply with json() alone', async () => {
  const client = new Client(URL, new sdk.BaseAuthStore());
  client.authStore.save('token');
  const { signal } = new AbortController();
  const fetch = vi.fn(async () => ({ status: 200, url: URL, json: async () => 'body' }));
  expect(await client.send('/path', { fetch, signal, requestKey: null, query: { a: 1 } })).toBe('body');
  expect(fetch).toHaveBeenCalledWith(
    `${URL}/path?a=1`,
    expect.objectContaining({ signal, headers: expect.objectContaining({ Authorization: 'token' }) }),
  );
});

it('a record service has `collectionIdOrName`, `baseCrudPath` and `decode`', async () => {
  const client = new Client(URL);
  const send = vi.spyOn(client, 'send').mockResolvedValue({ id: 'a' });
  onTestFinished(() => send.mockRestore());
  const service = Object.assign(new sdk.RecordService(client, 'posts'), { decode: () => 'decoded' });
  expect(service).toMatchObject({
    collectionIdOrName: 'posts',
    baseCrudPath: '/api/collections/posts/records',
  });
  expect(await service.getFirstListItem('').catch(({ status }) => status)).toBe(404);
  expect(send.mock.lastCall[1]).toMatchObject({
    requestKey: 'one_by_filter_/api/collections/posts/records_',
  });
  send.mockResolvedValue({ items: [{ id: 'a' }] });
  expect((await service.getList()).items).toEqual(['decoded']);
});
