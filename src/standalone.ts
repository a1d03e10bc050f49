/**
 * The package as one file for a page with no bundler, with the SDK and SQLite inside. It has all that the
 * main import path exports, the three adapters, `AdapterError` and `defineElements`.
 *
 * @packageDocumentation
 */

// What a page with no bundler gets. The build makes one file of it, with the SDK and SQLite inside.
import { isEngineWorker } from './prebuilt/launch.js';

export * from './index.js';
export { default } from './index.js';
export { AdapterError, firebaseAdapter, restAdapter, syncEndpointAdapter } from './adapters/index.js';
export { defineElements } from './ui/elements/index.js';

// The file starts no worker by itself, since that could download it again. An app can, from the same file.
if (isEngineWorker()) import('./engine/worker.js').catch(reportError);
