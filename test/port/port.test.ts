import fc from 'fast-check';
import { ClientResponseError } from 'pocketbase';
import { describe, expect, it, vi } from 'vitest';
import { failureOf, markFailure } from '../../src/protocol/failure.js';
import { invokerOf, proxyOf } from '../../src/protocol/calls.js';
import { openPort } from '../../src/protocol/port.js';
import { StoreError } from '../../src/storage/store-error.js';
import { responseError } from '../../src/support/errors.js';
import { endpoints } from '../support/cloning-port.js';
import { rejection } from '../support/world.js';

/** The page's view of an engine with these methods. */
function connect(methods) {
  const [pageEnd, engineEnd] = endpoints();
  const engineSide = openPort(engineEnd, invokerOf({ echo: (value) => value, ...methods }), false);
  const pageSide = openPort(pageEnd, invokerOf({}), true);
  return { engine: proxyOf(pageSide.invoke), pageSide, engineSide, engineEnd };
}

describe('values', () => {
  it('cross unchanged, whatever their keys and lengths', async () => {
    const { engine } = connect({});
    const value = fc.oneof(
      fc.anything({ withDate: true, withBigInt: true, withTypedArray: true }),
      fc.array(
        fc.jsonValue({ maxDepth: 2 }).map((item) => JSON.parse(JSON.stringify(item))),
        { minLength: 101, maxLength: 150 },
      ),
    );
    await fc.assert(
      fc.asyncProperty(value, async (given) => void expect(await engine.echo(given)).toEqual(given)),
      { seed: 1, numRuns: 200 },
    );
  });

  it('keep a key called __proto__ as data', async () => {
    const given = JSON.parse('{"__proto__": {"a": 1}}');
    Object.values(given)[0].error = new Error('inside');
    const back = await connect({}).engine.echo(given);
    expect(Object.keys(back)).toEqual(['__proto__']);
    expect([back.a, {}.error]).toEqual([undefined, undefined]);
  });

  it('may be deeper than cloning allows, or cyclic', async () => {
    const { engine } = connect({});
    const text = `${'['.repeat(3000)}${']'.repeat(3000)}`;
    expect(JSON.stringify(await engine.echo(JSON.parse(text)))).toBe(text);
    const parent = { children: [] };
    parent.children.push({ parent });
    expect((await engine.echo(parent)).children[0].parent).toBe(parent);
  });

  it('come in slices if they are a long list', async () => {
    const rows = Array.from({ length: 5000 }, (_item, id) => ({ id, text: 'x'.repeat(400) }));
    const { engine, engineEnd } = connect({ rows: () => ({ rows }) });
    const post = vi.spyOn(engineEnd, 'postMessage');
    expect(await engine.rows()).toEqual({ rows });
    expect(Math.max(...post.mock.calls.map(([message]) => JSON.stringify(message).length))).toBeLessThan(
      300_000,
    );
  });

  it('may be forms, with their order and file names', async () => {
    const form = new FormData();
    form.append('a', '1');
    form.append('file', new Blob(['x']), 'x.txt');
    form.append('a', '2');
    const back = await connect({}).engine.echo({ form });
    expect([...back.form].map(([key, part]) => [key, part.name ?? part])).toEqual([
      ['a', '1'],
      ['file', 'x.txt'],
      ['a', '2'],
    ]);
  });

  it('give the engine one stand-in for each function, and the JSON of an instance', async () => {
    const { engine } = connect({ look: ({ a, b, c, url }) => [a === b, a === c, JSON.stringify(url)] });
    const [a, c] = [() => 1, () => 2];
    expect(await engine.look({ a, b: a, c, url: new URL('http://127.0.0.1/') })).toEqual([
      true,
      false,
      '"http://127.0.0.1/"',
    ]);
  });
});

describe("the engine's errors", () => {
  it.each([
    [ClientResponseError, () => responseError(404, 'Gone.', { id: { code: 'x' } })],
    [StoreError, () => new StoreError('damaged', 'Damaged.', new RangeError('Why.'))],
    [TypeError, () => new TypeError('Wrong.')],
    [DOMException, () => new DOMException('Full.', 'QuotaExceededError')],
  ])('keep their class and fields: %o', async (Class, make) => {
    const failure = { kind: 'refused', status: 404 };
    const { engine } = connect({ fail: () => Promise.reject(markFailure(make(), failure)) });
    const error = await rejection(engine.fail());
    const essence = ({ name, message, code, status, response, cause }) => ({
      name,
      message,
      code,
      status,
      response,
      cause,
    });
    expect(error).toBeInstanceOf(Class);
    expect(essence(error)).toEqual(essence(make()));
    expect(failureOf(error)).toEqual(failure);
  });

  it('may be anything, also nothing', async () => {
    const { engine } = connect({ fail: (reason) => Promise.reject(reason) });
    for (const reason of [undefined, 0, 'text']) expect(await rejection(engine.fail(reason))).toBe(reason);
  });
});

describe('a call', () => {
  it('may call its function arguments until it settles', async () => {
    let kept;
    const { engine } = connect({ run: (double) => (kept = double)(21) });
    const double = vi.fn((value) => value * 2);
    expect(await engine.run(double)).toBe(42);
    await kept(1);
    expect(double).toHaveBeenCalledOnce();
  });

  it('follows its signal, aborted before or after', async () => {
    const wait = (signal) =>
      signal.aborted || new Promise((resolve) => (signal.onabort = () => resolve('later')));
    const { engine } = connect({ wait });
    const controller = new AbortController();
    const waiting = engine.wait(controller.signal);
    await engine.echo();
    controller.abort();
    expect([await waiting, await engine.wait(controller.signal)]).toEqual(['later', true]);
  });

  it('is rejected when its port closes, and aborted when the other does', async () => {
    let signal;
    const { engine, pageSide, engineSide } = connect({
      wait: (given) => new Promise(() => (signal = given)),
    });
    const waiting = engine.wait(new AbortController().signal);
    await engine.echo();
    const reason = new Error('Closed.');
    pageSide.close(reason);
    engineSide.close(reason);
    expect([await rejection(waiting), await rejection(engine.echo()), signal.aborted]).toEqual([
      reason,
      reason,
      true,
    ]);
  });
});
