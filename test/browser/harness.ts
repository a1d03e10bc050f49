import { describe, it } from 'vitest';
import { findChromium, NO_BROWSER } from './harness-chromium.js';

export { INSECURE_HOST, browserArgs, findChromium, launchBrowser } from './harness-chromium.js';
export { serveLibrary } from './harness-pages.js';

/** `describe` for tests that need a browser. Without one they are reported as not run, and fail in CI. */
export function describeBrowser(name: string, tests: () => void) {
  if (findChromium()) return describe(name, tests);

  describe(name, () => {
    it('needs Chrome or Chromium', ({ skip }) => {
      if (process.env.CI === 'true') throw new Error(NO_BROWSER);
      process.stderr.write(`\n"${name}" did not run. ${NO_BROWSER}\n`);
      skip();
    });
  });
}
