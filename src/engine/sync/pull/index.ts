/*
 * Mirrors collections, or filtered parts of them, with nothing but a stock server's list requests.
 *
 * - A mirror is noted as complete only after the token has been verified, since a dead one gets the guest's records.
 * - A record is dropped only once a fetch by id shows that it is gone.
 * - Records are stored in small groups, and a first pull that is cut short goes on from its last page.
 * - One session's pulls run one after another.
 *
 * 2,000 posts are mirrored. Since then one was edited and one deleted. The pull reads the count and the newest
 * stamps, and fetches the edited post by its stamp. It then holds 2,000 against the server's 1,999, so it compares
 * every id, asks for the missing one, and drops it.
 */

export { Mirroring } from './mirroring.js';
export { type Prefetch, Puller } from './puller.js';
