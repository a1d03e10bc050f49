import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { listen } from '../../server/listen.js';
import { ChangeLog } from './change-log.js';

/** An endpoint for `syncEndpointAdapter`, as docs/adapters.md describes it. */
export async function startSyncServer() {
  const log = new ChangeLog();
  const received = [];

  function sync({ changes, lastSyncTime }) {
    const answer = { syncedItems: {}, conflicts: {}, errors: {} };
    for (const { id: key, collection, itemId, changeType: action, data } of changes) {
      const held = log.find(collection, itemId);
      const hasChanged = held?.data && lastSyncTime !== null && held.time > lastSyncTime;
      try {
        if (hasChanged && !log.hasApplied(key)) answer.conflicts[itemId] = held.data;
        else answer.syncedItems[itemId] = log.apply({ key, collection, id: itemId, action, data });
      } catch ({ status, message }) {
        answer.errors[itemId] = { status, message };
      }
    }
    const serverChanges = log.after(lastSyncTime ?? 0).map(({ collection, id, data }) => ({
      collection,
      itemId: id,
      changeType: data ? 'update' : 'delete',
      data,
    }));
    return { ...answer, serverTime: log.time, serverChanges };
  }

  const server = createServer(async (request, response) => {
    const body = await json(request).catch(() => undefined);
    if (!body) return response.writeHead(400).end();
    received.push(body);
    response.setHeader('Content-Type', 'application/json').end(JSON.stringify(sync(body)));
  });
  return { ...(await listen(server)), log, received };
}
