import { fileURLToPath } from 'node:url';
import { build, createServer, preview } from 'vite';
import { serverVersion } from '../test/server/binary.js';
import { startServer, superuser } from '../test/server/server.js';
import { account } from './src/account.js';
import { seed } from './seed.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

async function startSeededServer() {
  console.log(`Starting PocketBase v${serverVersion}…`);
  try {
    const server = await startServer({ dir: here(`../.cache/demo-${serverVersion}`) });
    await seed(server.admin);
    return server;
  } catch (error) {
    console.error(`${error.message}\nThe demo runs without a server, on the local store alone.`);
    return undefined;
  }
}

async function serveDemo(server) {
  // The server's port changes with every start, so the page reaches it through the demo's own address.
  process.env.VITE_POCKETBASE_URL = server ? '/' : '';
  const config = { root: here('.'), logLevel: 'error' };
  const address = { host: '127.0.0.1', proxy: server && { '/api': server.url } };
  if (process.argv.includes('--dev')) return (await createServer({ ...config, server: address })).listen();

  console.log('Building the demo…');
  await build(config);
  return preview({ ...config, preview: { ...address, port: 4390 } });
}

// Exiting, unlike dying of the signal, stops PocketBase too.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit());

const server = await startSeededServer();
const demo = await serveDemo(server);

console.log(`\n  Demo       ${demo.resolvedUrls.local[0]}`);
if (server) {
  console.log(`             ${account.email} / ${account.password}`);
  console.log(`  Dashboard  ${server.url}/_/`);
  console.log(`             ${superuser.email} / ${superuser.password}`);
}
console.log('\nCtrl-C stops everything.');
