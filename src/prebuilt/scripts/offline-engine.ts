// The worker's script, which a page can also import to run the engine itself.
import { loadSqlite } from '../../engine/store/sqlite.js';
import { ignore } from '../../support/errors.js';
import { type Launch, isEngineWorker } from '../launch.js';
import { setLibraryUrls } from '../libraries.js';

export { serve } from '../../engine/serve.js';
export { setLibraryUrls };

function launch({ data: { urls, wasmUrl } }: MessageEvent<Launch>): void {
  setLibraryUrls(urls);
  // Without waiting for the page, which is busy starting the app. The store reports a failure.
  loadSqlite(wasmUrl).catch(ignore);
  import('../../engine/worker.js').catch(reportError);
}

if (isEngineWorker()) addEventListener('message', launch, { once: true });
