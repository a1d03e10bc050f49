import type { Engine } from '../../protocol/engine.js';
import type { SearchSettings } from '../../protocol/search.js';
import { responseError } from '../../support/errors.js';
import type { Sessions } from '../session/index.js';

/** lunr and the index's code load when they are first needed, so that an app which never searches pays nothing. */
export function searchCommands(
  sessions: Sessions,
  settings: SearchSettings,
): Pick<Engine, 'search' | 'highlight'> {
  return {
    async search(id, text, options, onProgress) {
      const { limit, collections } = options;
      if (collections !== undefined && !Array.isArray(collections))
        throw responseError(400, 'collections must be a list of names.');
      if (limit !== undefined && !(limit >= 0))
        throw responseError(400, `limit must be a number of at least 0, not "${limit}".`);
      const session = sessions.get(id);
      return session.hold(
        import('./searching.js').then(({ search }) => search(session, settings, text, options, onProgress)),
      );
    },
    highlight: async (...args) => (await import('./searching.js')).highlight(settings, ...args),
  };
}
