import { createServer } from 'node:http';
import jsonServer from 'json-server';
import { listen } from '../../server/listen.js';

/** The real json-server, in memory. `before` is Express middleware, as an app's own backend would have. */
export async function startJsonServer(collections, before = (_request, _response, next) => next()) {
  const router = jsonServer.router(structuredClone(collections));
  const app = jsonServer.create();
  app.use(jsonServer.defaults({ logger: false, noGzip: true }), jsonServer.bodyParser, before, router);
  return { ...(await listen(createServer(app))), rows: (name) => router.db.getState()[name] };
}
