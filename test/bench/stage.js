import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { serveApp } from '../browser/harness-pages.js';
import { Chromium } from './chromium.js';
import { recordsUpTo } from './records.js';
import { startSeededServer } from './seeded-server.js';

// An isolated page gets a timer of 5 µs in place of 100.
const headers = {
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Embedder-Policy': 'require-corp',
};

export const servePage = () => serveApp(new URL('page/', import.meta.url), { preview: { headers } });

/** One contestant's page. */
class Tab {
  constructor(page) {
    this.page = page;
  }

  /** Calls a function of `window.bench`. */
  async bench(name, ...args) {
    const result = await this.page.evaluate(`bench.${name}(...${JSON.stringify(args)})`);
    const errors = await this.page.evaluate('errors');
    if (errors.length) throw new Error(`A page reported errors:\n${errors.join('\n')}`);
    return result;
  }

  /** Calls one of the contestant's own functions, and gives `{ value, ms, longest }`. */
  call(name, ...args) {
    return this.bench('call', name, ...args);
  }

  close() {
    return this.page.close();
  }
}

/** A server with `size` records, and a browser with a new profile. */
export class Stage {
  /** The tab of each contestant that holds the records. */
  tabs = new Map();
  #site;
  #folder;
  #browser;

  constructor(site, size, contestants) {
    this.#site = site;
    this.size = size;
    this.contestants = contestants;
    this.records = recordsUpTo(size);
  }

  async start() {
    this.#folder = await mkdtemp(join(tmpdir(), 'pocketbase-offline-bench-'));
    this.server = await startSeededServer(join(this.#folder, 'server'), this.records);
    this.#browser = new Chromium(join(this.#folder, 'profile'));
    this.browserVersion = (await this.#browser.send('Browser.getVersion')).product.split('/')[1];
  }

  among(...names) {
    return names.filter((name) => this.contestants.includes(name));
  }

  /** Without a name, no store is opened yet. */
  async newTab(contestant, storeName, server = this.server.url) {
    const query = new URLSearchParams({ contestant, server });
    const page = await this.#browser.open(`${this.#site.url}/?${query}`);
    while (!(await page.evaluate('Boolean(window.bench || window.errors?.length)'))) await sleep(50);
    const tab = new Tab(page);
    if (storeName) await tab.bench('open', storeName);
    return tab;
  }

  async stop() {
    await this.#browser?.close();
    await this.server?.stop();
    if (this.#folder) await rm(this.#folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
