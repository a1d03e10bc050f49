import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { findCommand } from './harness-commands.js';

export const NO_BROWSER =
  'Browser tests need Chrome or Chromium, and none was found. Install one (on Debian: apt install chromium) ' +
  'or set CHROME_BIN to its executable.';

/** Loopback under a name that the browser does not trust, so that a page has no Web Locks. */
export const INSECURE_HOST = 'plain-http.test';

export const browserArgs = [
  // The other flags leave Chromium calling its update, account and autofill services.
  `--host-resolver-rules=MAP ${INSECURE_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost`,
  '--no-proxy-server',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--no-first-run',
];

const COMMANDS = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable', 'chrome'];

const INSTALL_PATHS = [
  '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
  '/Applications/Chromium.app/Contents/MacOS/Chromium',
  ...[process.env.PROGRAMFILES, process.env['PROGRAMFILES(X86)'], process.env.LOCALAPPDATA]
    .filter(Boolean)
    .map((folder) => join(folder, 'Google', 'Chrome', 'Application', 'chrome.exe')),
];

/** The path of the machine's Chrome or Chromium, or undefined. */
export function findChromium() {
  const candidates = process.env.CHROME_BIN
    ? [process.env.CHROME_BIN]
    : [...COMMANDS.flatMap((command) => findCommand(command) ?? []), ...INSTALL_PATHS];
  return candidates.find((path) => existsSync(path));
}

export function launchBrowser({ args = [] } = {}) {
  const executablePath = findChromium();
  if (!executablePath) throw new Error(NO_BROWSER);
  return chromium.launch({ executablePath, args: [...browserArgs, ...args] });
}
