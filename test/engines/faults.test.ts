import { describe } from 'vitest';
import { everydayCases } from './everyday-cases.js';
import { featureCases } from './feature-cases.js';
import { imageCases } from './image-cases.js';
import { lostServerCases, openingCases } from './indexed-db-cases.js';
import { chromium, firefox } from './puppeteer.js';
import { describeEngines } from './stage.js';
import { uploadCases } from './upload-cases.js';
import { webkit } from './webkit.js';
import { workerCases } from './worker-cases.js';

describeEngines([chromium, firefox, webkit], (stage) => {
  uploadCases(stage);
  imageCases(stage);
  if (!stage.isPrivate) {
    describe('with the engine on the page', () => everydayCases(stage, 'page'));
    featureCases(stage);
    workerCases(stage);
    openingCases(stage);
  }
  // Last, since the driver does not survive it.
  if (stage.engine === webkit) lostServerCases(stage);
});
