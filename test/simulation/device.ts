import PocketBase, { BaseAuthStore, memoryStorage } from '../../src/index.js';
import { Uplink } from './uplink.js';

let devices = 0;
let tabs = 0;

/** One page. Once it is killed, nothing that it does has any effect. */
class Tab {
  number = ++tabs;
  isDead = false;

  constructor(device, authStore) {
    const { site, wire, random, ledger, strategy } = device.run;
    this.device = device;
    const fetch = wire.fetchFor(device, this);
    this.pb = new PocketBase(site.url, {
      name: device.name,
      schema: device.schema,
      authStore,
      storage: this.#unreliable(device, random),
      fetch,
      adapters: device.run.adaptersOver?.(fetch),
      timeout: 1500,
      clearOnLogout: device.clearOnLogout,
      sync: { auto: device.isAutomatic, retryDelay: 5, maxRetries: 3, batchSize: device.batchSize },
      conflicts(conflict) {
        ledger.noteConflict(device, conflict, strategy);
        return strategy;
      },
      logger: () => {},
    });
  }

  get identity() {
    return this.pb.authStore.record?.id ?? '';
  }

  kill() {
    if (this.isDead) return;
    this.isDead = true;
    this.device.run.counts.kills += 1;
    this.closed = this.pb.close().catch(() => {});
  }

  #unreliable(device, random) {
    const guard =
      (method) =>
      async (...args) => {
        const fault =
          !this.isDead && random.below(1000) < device.run.storageFaultsPerMille && random.below(6) + 1;
        if (fault) device.run.counts.storageFaults += 1;
        if (fault === 1) this.kill();
        if (this.isDead || fault > 2) throw new DOMException('The disk is full.', 'QuotaExceededError');
        const result = await device.storage[method](...args);
        if (fault === 2) this.kill();
        if (this.isDead) throw new Error('The page was killed.');
        return result;
      };
    const methods = ['getItem', 'setItem', 'removeItem', 'keys', ...(device.appends ? ['appendItem'] : [])];
    return Object.fromEntries(methods.map((method) => [method, guard(method)]));
  }
}

/** A browser: one storage, and one or two tabs. */
export class Device {
  name = `simulated-${++devices}`;
  storage = memoryStorage();
  isOffline = false;
  #tabs = [];

  constructor(run, isUpToDate) {
    const { random, site, deployment } = run;
    this.run = run;
    if (!deployment.noSchema)
      this.schema = site.schemas[deployment.staleSchema && !isUpToDate ? 'stale' : 'exact'];
    if (deployment.narrowUplink) this.uplink = new Uplink();
    this.tabCount = random.chance(40) ? 2 : 1;
    this.appends = random.chance(70);
    this.isAutomatic = random.chance(75);
    this.batchSize = deployment.narrowUplink ? 50 : random.pick([1, 4, 50]);
    this.clearOnLogout = random.chance(70);
  }

  /** Opens the tab again if it was killed, with the session that it had. */
  tab(index = 0) {
    const old = this.#tabs[index];
    if (!old || old.isDead) this.#tabs[index] = new Tab(this, old?.pb.authStore ?? new BaseAuthStore());
    return this.#tabs[index];
  }

  async close() {
    await Promise.all(this.#tabs.splice(0).map((tab) => tab.closed ?? tab.pb.close()));
  }
}
