import { getTokenPayload } from 'pocketbase';
import { sleep } from '../support/world.js';

const FAULTS = [
  'drop-request',
  'drop-reply',
  'drop-reply',
  'hang',
  'hang-after',
  'portal',
  'gateway',
  'gateway-after',
  'busy',
  'broken',
  'slow-reply',
  'kill',
  'kill-after',
];

const page = (status) => new Response('<h1>Wi-Fi</h1>', { status, headers: { 'content-type': 'text/html' } });
const refusal = (status) => Response.json({ data: {}, message: 'Not now.', status }, { status });
const hang = (signal) =>
  new Promise((_resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener('abort', () => reject(signal.reason));
  });

/** The way to the real server. It breaks requests, and notes each write that the server applied. */
export class Wire {
  /** `{ device, madeBy, sentAs, method, id, data, record }`, in the server's order. */
  applied = [];
  faults = 0;
  faultPercent = 0;
  #random;
  #writers = [];

  constructor(random) {
    this.#random = random;
  }

  fetchFor(device, tab) {
    return async (url, init) => {
      if (tab.isDead || device.isOffline) throw new TypeError('fetch failed');
      const isWrite = init.method !== 'GET' && /\/records|\/batch/.test(url);
      const fault = this.#random.chance(this.faultPercent * (isWrite ? 3 : 1)) && this.#random.pick(FAULTS);
      if (fault) this.faults += 1;
      if (fault === 'kill') tab.kill();
      if (fault === 'drop-request' || fault === 'kill') throw new TypeError('fetch failed');
      if (fault === 'hang') return hang(init.signal);
      if (fault === 'portal') return page(200);
      if (fault === 'gateway') return page(502);
      if (fault === 'busy') return refusal(429);
      if (fault === 'broken') return refusal(500);

      const response = await (isWrite ? this.#write(device, tab, url, init) : fetch(url, init));
      if (fault === 'kill-after') tab.kill();
      if (fault === 'hang-after') return hang(init.signal);
      if (fault === 'gateway-after') return page(504);
      if (fault === 'slow-reply') await sleep(this.#random.below(150));
      if (fault === 'drop-reply' || tab.isDead) throw new TypeError('fetch failed');
      init.signal?.throwIfAborted();
      return response;
    };
  }

  async #write(device, tab, url, init) {
    // The server loses parallel updates. A client can prevent its own, and not those of two devices.
    while (this.#writers.some((writer) => writer !== device)) await sleep(1);
    init.signal?.throwIfAborted();
    if (tab.isDead) throw new TypeError('fetch failed');
    this.#writers.push(device);
    try {
      const response = await fetch(url, { ...init, signal: undefined });
      if (response.ok)
        this.#note(device, url, init, response.status === 204 ? null : await response.clone().json());
      return response;
    } finally {
      this.#writers.pop();
    }
  }

  #note(device, url, { method, body, headers }, reply) {
    const sent = new Headers(headers);
    const steps = Array.isArray(reply)
      ? JSON.parse(body.get('@jsonPayload')).requests.map((step, index) => ({
          ...step,
          record: reply[index].body,
        }))
      : [{ method, url, body: body && JSON.parse(body), record: reply }];
    for (const step of steps) {
      this.applied.push({
        device: device.name,
        madeBy: sent.get('x-made-by'),
        sentAs: getTokenPayload(sent.get('authorization') ?? '').id ?? 'guest',
        method: step.method,
        id: step.record?.id ?? /records\/(\w+)/.exec(step.url)[1],
        data: step.body ?? {},
        record: step.record,
      });
    }
  }
}
