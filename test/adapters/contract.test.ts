import { firebaseAdapter, restAdapter, syncEndpointAdapter } from '../../src/adapters/index.js';
import { useWorld } from '../support/world.js';
import { startFirebaseServer } from './backends/firebase.js';
import { graphqlAdapter, startGraphqlServer } from './backends/graphql.js';
import { startJsonServer } from './backends/json-server.js';
import { startSyncServer } from './backends/sync-server.js';
import { describeContract } from './contract.js';
import { behindProxy } from './support.js';

const world = useWorld();

function overLog({ log, net }, adapter) {
  const write = (action, id, data) => log.apply({ collection: 'todos', action, id, data });
  return {
    net,
    adapter,
    rows: () => log.rows('todos'),
    add: (data) => write('create', '', data),
    change: (id, data) => write('update', id, data),
    remove: (id) => write('delete', id),
  };
}

describeContract('restAdapter on json-server', world, async () => {
  const { url, net, rows } = await behindProxy(startJsonServer({ todos: [] }));
  const send = (method, path, body) =>
    fetch(`${url}/todos${path}`, {
      method,
      headers: { 'Content-Type': 'application/json' },
      body: JSON.stringify(body),
    });
  return {
    net,
    adapter: restAdapter({ url: `${net.url}/todos`, paging: { page: '_page', size: '_limit', perPage: 3 } }),
    rows: () => rows('todos'),
    add: (data) => send('POST', '', data),
    change: (id, data) => send('PATCH', `/${id}`, data),
    remove: (id) => send('DELETE', `/${id}`),
  };
});

describeContract('syncEndpointAdapter', world, async () => {
  const server = await behindProxy(startSyncServer());
  return overLog(server, syncEndpointAdapter({ url: server.net.url }));
});

describeContract('firebaseAdapter on firebase-server', world, async () => {
  const { net, ref, value } = await behindProxy(startFirebaseServer());
  // Its client is offline, so a write shows at once and its promise never settles.
  return {
    net,
    adapter: firebaseAdapter({ url: `${net.url}/todos` }),
    rows: async () => Object.entries((await value())?.todos ?? {}).map(([id, row]) => ({ ...row, id })),
    add: (data) => void ref('todos').push(data),
    change: (id, data) => void ref(`todos/${id}`).update(data),
    remove: (id) => void ref(`todos/${id}`).remove(),
  };
});

describeContract("the manual's GraphQL adapter", world, async () => {
  const server = await behindProxy(startGraphqlServer());
  return overLog(server, graphqlAdapter(server.net.url));
});
