/*
 * The server as the engine sees it. The page makes every request, and tells of the token and the network as they change.
 *
 * Always: a request goes under its session's token or not at all, and `failureOf` explains every error. A record is
 * called gone only under a token that is known to be good.
 *
 * `fetchByIds` lists three ids, and gets two. It views the third, gets a 404, has the token checked, and only then says
 * that the record is gone.
 */

export { Connectivity } from './connectivity.js';
export {
  type Asking,
  type FetchByIdsOptions,
  type FetchedByIds,
  fetchByIds,
  idFilters,
} from './fetch-by-ids.js';
export { headersKey, keyedHeaders } from './keyed-headers.js';
export { type ListPage, narrowed, requestPage } from './list-page.js';
export { Pacer, patiently } from './rate-limit.js';
export { Remote, type RequestOptions } from './remote.js';
export { savesData } from './save-data.js';
export { SharedRequests } from './shared-requests.js';
