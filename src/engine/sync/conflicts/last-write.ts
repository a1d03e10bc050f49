import { type Collection, formatDate } from '../../../collections/index.js';
import { isRefusal } from '../../../protocol/failure.js';
import { recordsPath } from '../../../protocol/http.js';
import type { Conflict } from '../../../protocol/sync.js';
import { type Mutation, stampTimeOf } from '../../local/index.js';
import type { Session } from '../../session/index.js';

/**
 * Which side edited last. The device's clock is trusted only for how long ago the local edit was; the server
 * compares that with its own clock in a filter, since browsers hide its `Date` header across origins.
 */
export async function laterSide(
  session: Session,
  collection: Collection,
  write: Mutation,
  { server }: Conflict,
): Promise<'serverWins' | 'clientWins' | 'manual'> {
  // A delete on the server leaves no time behind.
  if (!server) return 'manual';
  const serverEdit = stampTimeOf(collection, server);
  if (Number.isNaN(serverEdit)) return 'clientWins';

  const byClocks = write.editedAt > serverEdit ? 'clientWins' : 'serverWins';
  // An adapter cannot ask its backend for the time.
  if (session.adapterKeyOf(write.service)) return byClocks;

  const serverNowIs = async (operator: string): Promise<boolean> => {
    const breakEven = formatDate(serverEdit + Date.now() - write.editedAt);
    const filter = `id=${JSON.stringify(server.id)} && @now ${operator} "${breakEven}"`;
    const options = { query: { filter, fields: 'id', skipTotal: 1 } };
    const { items } = await session.remote.request<{ items: unknown[] }>(
      recordsPath(write.service),
      options,
      {
        expects: 'list',
        internal: true,
      },
    );
    return items.length > 0;
  };
  try {
    if (await serverNowIs('>')) return 'clientWins';
    if (await serverNowIs('<=')) return 'serverWins';
  } catch (error) {
    if (!isRefusal(error)) throw error;
  }
  // The user may not list the record, so the clocks are taken to agree.
  return byClocks;
}
