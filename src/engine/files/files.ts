import type { Call } from '../../protocol/call-options.js';
import type { EngineSettings } from '../../protocol/engine.js';
import type { FileAddress } from '../../protocol/files.js';
import type { DownloadProgress } from '../../protocol/http.js';
import { fromNetwork, metaOf } from '../../protocol/meta.js';
import type { Policies } from '../../protocol/policies.js';
import type { Outcome } from '../../protocol/reads.js';
import { responseError } from '../../support/errors.js';
import { type Session, type Sessions, perSession } from '../session/index.js';
import { download } from './download.js';
import { FileCache } from './file-cache.js';
import { FileReader } from './file-reader.js';
import { Prefetcher } from './prefetcher.js';
import { ShownFiles } from './shown-files.js';
import { UnsentFiles } from './unsent-files.js';

/** What one session has for its files. */
interface Parts {
  reader: FileReader;
  prefetcher: Prefetcher;
  shown: ShownFiles;
  unsent: UnsentFiles;
}

/** Reads files through the request policies, and keeps their bytes outside the database. */
export class Files {
  readonly of: (session: Session) => Parts;

  constructor(sessions: Sessions, { fileCacheSize, isPage }: EngineSettings, policies: Policies) {
    this.of = perSession((session) => {
      const cache = new FileCache(session, fileCacheSize);
      return {
        reader: new FileReader(session, cache),
        prefetcher: new Prefetcher(session, cache),
        shown: new ShownFiles(session, cache, policies),
        unsent: new UnsentFiles(session, isPage),
      };
    });
    sessions.started.on(this.of);
  }

  async read(
    session: Session,
    address: FileAddress,
    call: Call,
    onProgress: (progress: DownloadProgress) => void,
  ): Promise<Outcome<Blob>> {
    if (!address.service || !address.recordId || !address.name) {
      throw responseError(
        400,
        'A file needs a name, and a record with its id and its collectionId or collectionName.',
      );
    }
    const value = await (call.policy === 'networkOnly'
      ? download(session, address, call.options, onProgress)
      : this.of(session).reader.read(address, call, onProgress));
    return { value, meta: metaOf(value) ?? fromNetwork(null) };
  }
}
