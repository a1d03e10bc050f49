import { createServer } from 'node:http';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { listen } from '../server/listen.js';
import { INSECURE_HOST, describeBrowser, launchBrowser } from './harness.js';

describeBrowser('the test browser', () => {
  let browser, site;
  beforeAll(async () => {
    site = await listen(createServer((_request, response) => response.end('here')));
    browser = await launchBrowser();
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop()]));

  const visit = async (host) => (await browser.newPage()).goto(site.url.replace('127.0.0.1', host));

  it.each(['127.0.0.1', 'localhost', INSECURE_HOST])('reaches %s', async (host) => {
    expect(await (await visit(host)).text()).toBe('here');
  });

  // Chromium itself takes this name for loopback, so even a failing run stays on the machine.
  it('resolves no other name', async () => {
    await expect(visit('other.localhost')).rejects.toThrow('ERR_NAME_NOT_RESOLVED');
  });
});
