import type { Sessions } from '../session/sessions.js';
import { responseError, rethrowAsResponseError } from '../../support/errors.js';
import type { Dictionary } from '../../support/values.js';
import type { Asked } from './searching.js';
import { type SearchSettings, checkSearchSettings } from '../../protocol/search.js';
import type { Range } from './terms.js';

export type SearchOptions = Omit<Asked, 'collections'>;
export type GlobalSearchOptions = Asked;
export type HighlightRange = Range;

/** Loads lunr and the index's code at the first search, so that an app which never searches pays nothing. */
export class Search {
  readonly #sessions: Sessions;
  readonly #settings: SearchSettings;

  constructor(sessions: Sessions, settings: SearchSettings = {}) {
    this.#sessions = sessions;
    this.#settings = checkSearchSettings(settings);
  }

  async find(text: string, asked: Asked): Promise<Dictionary[]> {
    const session = this.#sessions.current;
    const { limit, collections } = asked;
    if (collections !== undefined && !Array.isArray(collections))
      throw responseError(400, 'collections must be a list of names.');
    if (limit !== undefined && !(limit >= 0))
      throw responseError(400, `limit must be a number of at least 0, not "${limit}".`);
    const searching = import('./searching.js').then(({ search }) =>
      search(session, this.#settings, String(text ?? ''), asked),
    );
    return session.hold(searching).catch(rethrowAsResponseError);
  }

  async highlight(text: string, query: string, collection = ''): Promise<HighlightRange[]> {
    const { highlight } = await import('./searching.js');
    return highlight(this.#settings, String(text ?? ''), String(query ?? ''), collection);
  }
}
