import { sleep } from '../support/world.js';

const POLICIES = ['cacheAndNetwork', 'cacheAndNetwork', 'cacheFirst', 'cacheFirst', 'networkFirst'];
/** Each increment is another power of 4, so the sum shows how often each was applied. */
const MOST_INCREMENTS = 25;

/** What people do on the devices. Every write goes into `run.ledger`, with how its call ended. */
export class Users {
  #run;
  #clock = 0;
  #increments = 0;

  constructor(run) {
    this.#run = run;
  }

  act() {
    const { random, devices, site, counts } = this.#run;
    const device = random.pick(devices);
    const tab = device.tab(random.below(device.tabCount));
    const roll = random.below(100);
    if (roll < 58) return this.#write(device, tab);
    if (roll < 73) return this.#read(tab, random.pick(['cacheAndNetwork', 'cacheFirst']));
    if (roll < 80) return (device.isOffline = random.chance(45));
    if (roll < 88) return tab.pb.sync.now();
    if (roll < 90) return tab.kill();
    if (roll < 93) return sleep(random.below(40));
    counts.tokenChanges += 1;
    if (roll < 95) return site.revoke(random.pick(site.identities.slice(1)));
    return site.signIn(tab.pb.authStore, random.pick([tab.identity, ...site.identities, site.identities[1]]));
  }

  async #read(tab, requestPolicy) {
    const { site, problems } = this.#run;
    const { identity } = tab;
    const notes = await tab.pb.collection(site.name).getFullList({ requestPolicy, requestKey: null });
    // A dead token is shown what a guest is.
    const foreign = notes.find(({ owner }) => owner && owner !== identity);
    if (foreign) problems.push(`"${identity}" was shown ${JSON.stringify(foreign)}`);
    return notes.filter(({ owner }) => owner === identity);
  }

  #plan(notes, owner) {
    const { random } = this.#run;
    const mark = `#${++this.#clock}#`;
    const roll = notes.length ? random.below(100) : 0;
    if (roll < 25) {
      const parent = notes.length && random.chance(40) ? random.pick(notes).id : '';
      return { kind: 'create', mark, data: { title: mark, owner, parent } };
    }
    const { id } = random.pick(notes);
    const power = this.#increments;
    if (roll < 31) return { kind: 'delete', id };
    if (roll < 55 || power === MOST_INCREMENTS) return { kind: 'set', id, mark, data: { text: mark } };
    this.#increments += 1;
    return { kind: 'increment', id, power, data: { 'count+': 4 ** power } };
  }

  async #write(device, tab) {
    const { random, site, ledger } = this.#run;
    const { identity, pb } = tab;
    const notes = await this.#read(tab, 'cacheOnly');
    if (tab.identity !== identity) return;
    const isBatch = random.chance(12);
    const plans = Array.from({ length: isBatch ? 2 : 1 }, () => this.#plan(notes, identity));
    const requestPolicy = random.pick(POLICIES);
    const circumstances = { device: device.name, identity, requestPolicy, isBatch };
    const writes = plans.map((plan) => ({ ...plan, ...circumstances, began: ++this.#clock }));
    ledger.push(...writes);

    const options = {
      requestPolicy,
      priority: random.pick(['normal', 'normal', 'high', 'critical']),
      headers: { 'x-made-by': identity || 'guest' },
      requestKey: `write-${this.#clock}`,
    };
    // A call with no fallback has no time-out either.
    const patience = random.chance(6) ? random.below(15) : requestPolicy === 'networkFirst' ? 4000 : 60_000;
    const abort = setTimeout(() => pb.cancelRequest(options.requestKey), patience);
    const call = (service, { kind, id, data }, extra) =>
      kind === 'create'
        ? service.create(data, extra)
        : kind === 'delete'
          ? service.delete(id, extra)
          : service.update(id, data, extra);
    try {
      const batch = pb.createBatch();
      if (isBatch) for (const write of writes) call(batch.collection(site.name), write);
      const results = isBatch
        ? (await batch.send({ ...options })).map(({ body }) => body)
        : [await call(pb.collection(site.name), writes[0], { ...options })];
      writes.forEach((write, index) => (write.id ??= results[index].id));
      if (!tab.isDead) for (const write of writes) write.resolved = ++this.#clock;
    } catch (error) {
      for (const write of writes) write.error = `${error.status} ${error.message}`;
    } finally {
      clearTimeout(abort);
    }
  }
}
