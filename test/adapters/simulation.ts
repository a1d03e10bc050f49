import { restAdapter } from '../../src/adapters/index.js';
import { Random } from '../differential/random.js';
import { Device } from '../simulation/device.js';
import { Wire } from '../simulation/wire.js';
import { sleep } from '../support/world.js';
import { startJsonServer } from './backends/json-server.js';

const MOVES = 70;
const POLICIES = ['cacheAndNetwork', 'cacheAndNetwork', 'cacheFirst'];

/** What the users wrote to one record. Each device has a text field and a counter of its own in it. */
class Expected {
  /** `'yes'`, or `'maybe'` if the call threw, as it does in a page that is killed. */
  created = 'maybe';
  deleted = 'no';
  /** By field: the last accepted value, and those of later calls that threw. */
  texts = {};
  /** By field: the least and the most that it may hold. */
  sums = {};
  /** The user gave up a write of it. */
  hasDiscarded = false;
}

/**
 * Three devices write through `restAdapter` to json-server, with the network, storage and kills of the main simulation.
 * The resource is called "records", which is how the wire knows a write.
 */
class Run {
  expected = new Map();
  /** The token of each create that the backend has committed. */
  commits = [];
  storageFaultsPerMille = 0;
  strategy = 'merge';
  ledger = { tick: () => 0, requests: [], noteConflict() {} };

  constructor(seed, pocketBaseUrl, counts) {
    this.random = new Random(seed);
    this.counts = counts;
    this.site = { url: pocketBaseUrl };
    this.deployment = { noSchema: true, gateway: this.random.chance(50) };
    this.choosesIds = this.random.chance(50);
    this.wire = new Wire(this);
  }

  async run() {
    const { random } = this;
    let lastId = 0;
    this.server = await startJsonServer({ records: [] }, (request, response, next) => {
      if (request.method === 'POST') {
        // json-server would use a deleted record's number again.
        if (this.choosesIds) request.body.id = ++lastId;
        const { token } = request.body;
        response.on('finish', () => response.statusCode === 201 && this.commits.push(token));
      }
      next();
    });
    const paging = random.chance(50) ? { page: '_page', size: '_limit', perPage: 4 } : undefined;
    this.adaptersOver = (fetch) => ({
      records: restAdapter({ url: `${this.server.url}/records`, fetch, paging }),
    });
    this.devices = [0, 1, 2].map(() => new Device(this, true));
    try {
      this.wire.faultPercent = 6;
      this.storageFaultsPerMille = 10;
      for (let move = 0; move < MOVES; move++) await this.#move(move);
      this.wire.heal();
      this.storageFaultsPerMille = 0;
      return [...(await this.#settle()), ...this.#judge(), ...(await this.#compare())];
    } finally {
      await Promise.all(this.devices.map((device) => device.close()));
      await this.server.stop();
    }
  }

  async #move(move) {
    const { random } = this;
    const at = random.below(this.devices.length);
    const device = this.devices[at];
    const tab = device.tab(random.below(device.tabCount));
    const records = tab.pb.collection('records');
    const options = { requestPolicy: random.pick(POLICIES) };
    const accepted = (call) =>
      call.then(
        () => Boolean((this.counts.accepted += 1)),
        () => false,
      );
    const kind = random.below(100);
    if (kind < 8) return void (device.isOffline = !device.isOffline);
    if (kind < 11) return tab.kill();
    if (kind < 18) return tab.pb.sync.now().catch(() => {});
    if (kind < 30) return records.getFullList(options).catch(() => {});

    const held = await records.getFullList({ requestPolicy: 'cacheOnly' }).catch(() => []);
    if (kind < 50 || !held.length) {
      const token = `${at}-${move}`;
      const expected = new Expected();
      this.expected.set(token, expected);
      if (await accepted(records.create({ token, n0: 0, n1: 0, n2: 0 }, options))) expected.created = 'yes';
      return;
    }
    const { id, token } = random.pick(held);
    const expected = this.expected.get(token);
    if (kind < 72) {
      const isAccepted = await accepted(records.update(id, { [`t${at}`]: `move ${move}` }, options));
      expected.texts[`t${at}`] = [
        ...(isAccepted ? [] : (expected.texts[`t${at}`] ?? [undefined])),
        `move ${move}`,
      ];
    } else if (kind < 93) {
      const [least, most] = expected.sums[`n${at}`] ?? [0, 0];
      const isAccepted = await accepted(records.update(id, { [`n${at}+`]: 1 }, options));
      expected.sums[`n${at}`] = [least + Number(isAccepted), most + 1];
    } else if (token.startsWith(`${at}-`)) {
      // A delete gives way to another device's edit, so it is never sure.
      expected.deleted = 'maybe';
      await accepted(records.delete(id, options));
    }
  }

  /** As a user would: retries what has failed, but first looks for a create that may have arrived. */
  async #settle() {
    for (const device of this.devices) device.isOffline = false;
    for (let round = 0; round < 60; round++) {
      let left = 0;
      for (const device of this.devices) {
        const tab = device.tab();
        left += await this.#syncAndMend(tab.pb).catch((error) => {
          // A slow request may have drawn its kill before the faults stopped. The next round opens the tab again.
          if (!tab.isDead) throw error;
          return 1;
        });
      }
      if (!left) return [];
      await sleep(20);
    }
    const entries = await Promise.all(this.devices.map((device) => device.tab().pb.sync.list()));
    return [`stuck: ${JSON.stringify(entries.flat())}`];
  }

  /** Gives how many entries the sync has left. */
  async #syncAndMend(pb) {
    await pb.sync.now();
    const entries = await pb.sync.list();
    const parked = entries.find(({ state }) => state === 'failed' || state === 'conflict');
    if (parked) await this.#mend(pb, parked).catch(() => {});
    return entries.length;
  }

  async #mend(pb, { id, action, data, error, conflict }) {
    const token = data.token ?? conflict?.base?.token;
    const hasArrived =
      action === 'create' && /like this one/.test(error?.message) && this.commits.includes(token);
    if (!conflict && !hasArrived && (action === 'create' || error.status !== 404)) return pb.sync.retry(id);
    this.counts[hasArrived ? 'checkedByUser' : 'discarded'] += 1;
    if (token) this.expected.get(token).hasDiscarded = true;
    await pb.sync.discard(id);
  }

  #judge() {
    const problems = [];
    for (const [token, expected] of this.expected) {
      const commits = this.commits.filter((one) => one === token).length;
      const row = this.server.rows('records').find((one) => one.token === token);
      const report = (kind) => problems.push(`${kind}: ${JSON.stringify({ token, commits, expected, row })}`);
      const rows = this.server.rows('records').filter((one) => one.token === token).length;
      // A create that is in doubt goes again if its record has been deleted before the client looks.
      if (rows > 1 || (commits > 1 && expected.deleted === 'no')) report('doubled');
      else if (commits > 1) this.counts.recreated += 1;
      if (!row && expected.created === 'yes' && expected.deleted === 'no') report('lost');
      if (!row) continue;
      this.counts.checked += 1;
      if (Object.entries(expected.sums).some(([field, [, most]]) => row[field] > most)) report('doubled');
      if (expected.hasDiscarded || expected.deleted !== 'no') continue;
      if (Object.entries(expected.sums).some(([field, [least]]) => !(row[field] >= least))) report('lost');
      if (Object.entries(expected.texts).some(([field, texts]) => !texts.includes(row[field])))
        report('lost');
    }
    return problems;
  }

  async #compare() {
    const essence = (rows) =>
      JSON.stringify(
        rows.map(({ id, token, n0, n1, n2, t0, t1, t2 }) => [String(id), token, n0, n1, n2, t0, t1, t2]),
      );
    const problems = [];
    for (const device of this.devices) {
      const shown = essence(await device.tab().pb.collection('records').getFullList());
      const stored = essence(this.server.rows('records'));
      if (shown !== stored) problems.push(`diverged: ${shown} is not ${stored}`);
    }
    return problems;
  }
}

export const noCounts = () => ({
  accepted: 0,
  checked: 0,
  checkedByUser: 0,
  discarded: 0,
  recreated: 0,
  kills: 0,
  networkFaults: 0,
  storageFaults: 0,
  outages: 0,
});

/** Gives what went wrong. */
export const simulate = (seed, pocketBaseUrl, counts) => new Run(seed, pocketBaseUrl, counts).run();
