import { afterAll, afterEach, beforeAll, beforeEach, describe } from 'vitest';
import { serveApp } from '../browser/harness-pages.js';
import { describeIfInstalled } from '../browser/harness.js';
import { startProxy } from '../server/index.js';
import { useWorld } from '../support/world.js';
import { startBrowser } from './browser.js';
import { everydayCases } from './everyday-cases.js';
import { lostServerCases, openingCases } from './indexed-db-cases.js';
import { chromium, firefox } from './puppeteer.js';
import { uploadCases } from './upload-cases.js';
import { webkit } from './webkit.js';

// All cases are in one file's run, so that each browser starts once for each mode.
const world = useWorld({ batch: true });
let site;
let stores = 0;
beforeAll(async () => void (site = await serveApp(new URL('page/', import.meta.url))));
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

for (const engine of [chromium, firefox, webkit]) {
  const missing = `${engine.name} was not found. On Debian: apt install ${engine.packages}`;
  describeIfInstalled(engine.name, engine.isInstalled() ? undefined : missing, () => {
    describe.each([
      ['in a normal window', false],
      ['in a private window', true],
    ])('%s', { timeout: 60_000 }, (_mode, isPrivate) => {
      const stage = useStage(engine, isPrivate);

      // test/browser has these for Chromium.
      if (engine !== chromium) everydayCases(stage);
      uploadCases(stage);
      if (!isPrivate) openingCases(stage);
      // Last, since the driver does not survive it.
      if (engine === webkit) lostServerCases(stage);
    });
  });
}
