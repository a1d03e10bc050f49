import puppeteer from 'puppeteer-core';
import { browserArgs, findChromium } from '../browser/harness-chromium.js';
import { findCommand } from '../browser/harness-commands.js';

function drive(browser, context = browser) {
  return {
    pid: browser.process().pid,
    async openTab() {
      const page = await context.newPage();
      return {
        goto: (url) => page.goto(url),
        run: (expression) => page.evaluate(expression),
        pick: async (path) => (await page.$('[type=file]')).uploadFile(path),
        close: () => page.close(),
      };
    },
    close: () => browser.close(),
  };
}

const findFirefox = () => process.env.FIREFOX_BIN ?? findCommand('firefox-esr') ?? findCommand('firefox');

function firefoxPreferences(proxy, isPrivate) {
  const { hostname, port } = new URL(proxy);
  return {
    'browser.privatebrowsing.autostart': isPrivate,
    'network.proxy.type': 1,
    'network.proxy.http': hostname,
    'network.proxy.http_port': Number(port),
    'network.proxy.ssl': hostname,
    'network.proxy.ssl_port': Number(port),
    'network.proxy.failover_direct': false,
    'network.proxy.allow_bypass': false,
    'network.dns.disabled': true,
    'network.trr.mode': 5,
    'network.captive-portal-service.enabled': false,
    'network.connectivity-service.enabled': false,
    'toolkit.telemetry.enabled': false,
    'app.normandy.enabled': false,
    'dom.push.connection.enabled': false,
  };
}

export const firefox = {
  name: 'Firefox',
  packages: 'firefox-esr',
  isInstalled: () => Boolean(findFirefox()),
  launch: async ({ folder, proxy, isPrivate }) =>
    drive(
      await puppeteer.launch({
        browser: 'firefox',
        executablePath: findFirefox(),
        userDataDir: folder,
        // Or Firefox would keep each request's body for the driver.
        networkEnabled: false,
        extraPrefsFirefox: firefoxPreferences(proxy, isPrivate),
      }),
    ),
};

export const chromium = {
  name: 'Chromium',
  packages: 'chromium',
  isInstalled: () => Boolean(findChromium()),
  async launch({ folder, proxy, isPrivate }) {
    const args = browserArgs.map((arg) => (arg === '--no-proxy-server' ? `--proxy-server=${proxy}` : arg));
    const browser = await puppeteer.launch({
      executablePath: findChromium(),
      userDataDir: folder,
      // As Playwright does: the sandbox refuses to run as root.
      args: [...args, '--no-sandbox'],
    });
    return drive(browser, isPrivate ? await browser.createBrowserContext() : browser);
  },
};
