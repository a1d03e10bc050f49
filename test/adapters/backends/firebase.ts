import { once } from 'node:events';
import { createRequire } from 'node:module';

const FirebaseServer = createRequire(import.meta.url)('firebase-server');

/** The `firebase-server` package, with its REST routes. It keeps its data in a Firebase client that is offline. */
export async function startFirebaseServer(data = {}) {
  const server = new FirebaseServer({ port: 0, address: '127.0.0.1', rest: true }, 'localhost', data);
  await once(server.https, 'listening');
  return {
    url: `http://127.0.0.1:${server.https.address().port}`,
    value: () => server.getValue(),
    ref: (path) => server.baseRef.child(path),
    async stop() {
      server.https.closeAllConnections();
      await server.close();
      await server.app.delete();
    },
  };
}
