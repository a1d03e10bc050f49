import { imageCases } from './image-cases.js';
import { lostServerCases, openingCases } from './indexed-db-cases.js';
import { chromium, firefox } from './puppeteer.js';
import { describeEngines } from './stage.js';
import { uploadCases } from './upload-cases.js';
import { webkit } from './webkit.js';

describeEngines([chromium, firefox, webkit], (stage) => {
  uploadCases(stage);
  imageCases(stage);
  if (!stage.isPrivate) openingCases(stage);
  // Last, since the driver does not survive it.
  if (stage.engine === webkit) lostServerCases(stage);
});
