import { createServer, type ServerResponse } from 'node:http';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { startProxy } from './index.js';
import { listen } from './listen.js';

let origin, proxy, arrived: string[], stream: ServerResponse;

beforeEach(async () => {
  arrived = [];
  origin = await listen(
    createServer((request, response) => {
      arrived.push(request.method!);
      if (request.url !== '/events') return request.pipe(response);
      stream = response.writeHead(200, { 'content-type': 'text/event-stream' });
      stream.write('first');
    }),
  );
  proxy = await startProxy(origin.url);
});

afterEach(async () => {
  await proxy.stop();
  await origin.stop();
});

const post = (init = {}) => fetch(`${proxy.url}/echo`, { method: 'POST', body: 'hello', ...init });
const anything = () => true;

async function openStream() {
  const reader = (await fetch(`${proxy.url}/events`)).body!.getReader();
  await reader.read();
  return reader;
}

describe('the proxy', () => {
  it('forwards a request and records it', async () => {
    expect(await (await post()).text()).toBe('hello');
    expect(proxy.requests).toMatchObject([{ method: 'POST', url: '/echo', bytes: 5 }]);
  });

  it('fails requests and open streams while offline, and recovers', async () => {
    const reader = await openStream();
    proxy.mode = 'offline';
    await expect(reader.read()).rejects.toThrow('terminated');
    await expect(post()).rejects.toThrow('fetch failed');
    proxy.mode = 'online';
    expect((await post()).status).toBe(200);
    expect(arrived).toEqual(['GET', 'POST']);
  });

  it('plays a captive portal', async () => {
    proxy.mode = 'portal';
    const response = await post();
    expect([response.status, response.headers.get('content-type')]).toEqual([200, 'text/html']);
    expect(arrived).toEqual([]);
  });

  it('hangs until the caller gives up', async () => {
    proxy.mode = 'hang';
    await expect(post({ signal: AbortSignal.timeout(200) })).rejects.toMatchObject({ name: 'TimeoutError' });
    expect(arrived).toEqual([]);
  });

  it.each([
    ['drop-request', []],
    ['drop-reply', ['POST']],
  ])('applies %s once', async (fault, expected) => {
    proxy.once(anything, fault);
    await expect(post()).rejects.toThrow('fetch failed');
    expect(arrived).toEqual(expected);
    expect((await post()).status).toBe(200);
  });

  it('keeps a fault for the request behind a preflight', async () => {
    proxy.once(anything, { status: 429 });
    await fetch(proxy.url, { method: 'OPTIONS' });
    expect(await (await post()).json()).toMatchObject({ status: 429, data: {} });
    expect(arrived).toEqual(['OPTIONS']);
  });

  it('holds a reply while later ones pass', async () => {
    let release;
    proxy.once(anything, { holdReply: new Promise((resolve) => (release = resolve)) });
    const order: string[] = [];
    const held = post().then(() => order.push('held'));
    await expect.poll(() => arrived).toHaveLength(1);
    await post().then(() => order.push('later'));
    release();
    await held;
    expect(order).toEqual(['later', 'held']);
  });

  it('delivers nothing more on a stalled stream, until it is cut', async () => {
    const reader = await openStream();
    proxy.stallStreams();
    stream.write('second');
    await post();
    proxy.cutStreams();
    await expect(reader.read()).rejects.toThrow('terminated');
  });
});
