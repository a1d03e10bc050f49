import { it } from 'vitest';
import { encryptionCase } from './encryption-case.js';
import { everydayCases, expectContract } from './everyday-cases.js';
import { firefox } from './puppeteer.js';
import { describeEngines } from './stage.js';
import { webkit } from './webkit.js';

// test/browser has these for Chromium, and faults.test.ts with the engine on the page.
describeEngines([firefox, webkit], (stage) => {
  everydayCases(stage, 'worker');
  if (!stage.isPrivate) encryptionCase(stage);
  it('keeps the storage contract', async () => expectContract(await stage.blankTab(), stage.name));
});
