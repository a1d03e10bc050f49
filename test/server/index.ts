// The helpers are plain JavaScript so that `npm start` and the benchmark can run them in Node 20 as they are.
export { schema, startServer, superuser } from './server.js';
export { serverVersion } from './binary.js';
export { startProxy } from './proxy.js';
