import { afterAll, afterEach, beforeAll, beforeEach, describe } from 'vitest';
import { addServiceWorker, serveGuardedApp } from '../browser/harness-pages.js';
import { describeIfInstalled } from '../browser/harness.js';
import { startProxy } from '../server/index.js';
import { useWorld } from '../support/world.js';
import { startBrowser } from './browser.js';

const world = useWorld({ batch: true });
let site;
let stores = 0;
beforeAll(async () => void (site = await serveGuardedApp(new URL('page/', import.meta.url))));
afterAll(() => site?.stop());

/** What the cases work with: a browser, and for each case a proxy and a store name of its own. */
function useStage(engine, isPrivate) {
  const tabs = [];
  const stage = {
    world,
    engine,
    isPrivate,
    /** Loads the page, or loads it again, and leaves it without a client. */
    load: (tab) => tab.goto(site.url),
    addServiceWorker: () => addServiceWorker(site),
    connect: (tab, options) =>
      tab.evaluate((given) => connect(given), { url: stage.net.url, name: stage.name, ...options }),
    async blankTab() {
      const tab = await stage.browser.openTab();
      tabs.push(tab);
      await stage.load(tab);
      return tab;
    },
    async openTab(options) {
      const tab = await stage.blankTab();
      await stage.connect(tab, options);
      return tab;
    },
    async reload(tab, options) {
      await stage.load(tab);
      await stage.connect(tab, options);
    },
    /** For tabs that the driver can no longer close. */
    forgetTabs: () => tabs.splice(0),
  };
  beforeAll(async () => void (stage.browser = await startBrowser(engine, isPrivate)));
  afterAll(() => stage.browser?.close());
  beforeEach(async () => {
    stage.net = await startProxy(world.server.url);
    stage.name = `store-${++stores}`;
  });
  afterEach(async () => {
    for (const tab of tabs.splice(0)) await tab.close();
    await stage.net.stop();
  });
  return stage;
}

/** Runs `cases` in each engine, in a normal and a private window. A browser starts once for all of them. */
export function describeEngines(engines, cases) {
  for (const engine of engines) {
    const missing = `${engine.name} was not found. On Debian: apt install ${engine.packages}`;
    describeIfInstalled(engine.name, engine.isInstalled() ? undefined : missing, () => {
      describe.each([
        ['in a normal window', false],
        ['in a private window', true],
      ])('%s', { timeout: 60_000 }, (_mode, isPrivate) => cases(useStage(engine, isPrivate)));
    });
  }
}
