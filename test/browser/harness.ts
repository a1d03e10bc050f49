import { describe, it } from 'vitest';
import { findChromium, NO_BROWSER } from './harness-chromium.js';

export { INSECURE_HOST, browserArgs, findChromium, launchBrowser } from './harness-chromium.js';
export { serveGuardedLibrary, serveLibrary } from './harness-pages.js';

/** `describe`, unless something is `missing`. Then the tests are reported as not run, and fail in CI. */
export function describeIfInstalled(name: string, missing: string | undefined, tests: () => void) {
  if (!missing) return describe(name, tests);

  describe(name, () => {
    it('needs its browser', ({ skip }) => {
      if (process.env.CI === 'true') throw new Error(missing);
      process.stderr.write(`\n"${name}" did not run. ${missing}\n`);
      skip();
    });
  });
}

/** `describe` for tests that need Chrome or Chromium. */
export const describeBrowser = (name: string, tests: () => void) =>
  describeIfInstalled(name, findChromium() ? undefined : NO_BROWSER, tests);
