import { everydayCases } from './everyday-cases.js';
import { firefox } from './puppeteer.js';
import { describeEngines } from './stage.js';
import { webkit } from './webkit.js';

// test/browser has these for Chromium.
describeEngines([firefox, webkit], everydayCases);
