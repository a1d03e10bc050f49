// The CPU time of one server-side request, against the SDK's: npm run bench:ssr
import { readFileSync } from 'node:fs';
import Sdk from 'pocketbase';
import Ours from '../../dist/index.js';
import { startServer } from '../server/server.js';

const ROUNDS = 41;
const REQUESTS = 100;

const schema = JSON.parse(readFileSync(new URL('../../schema/pb_schema.json', import.meta.url), 'utf8'));
const server = await startServer();
const account = { email: 'ssr@example.com', password: 'ssr-password', passwordConfirm: 'ssr-password' };
await server.admin.collection('users').create(account);
const signedIn = new Sdk(server.url);
await signedIn.collection('users').authWithPassword(account.email, account.password);
const cookie = signedIn.authStore.exportToCookie();
let id;
for (let n = 0; n < 200; n++)
  ({ id } = await server.admin.collection('posts').create({ title: `Post ${n}`, body: 'word '.repeat(50) }));

const jobs = {
  'A page of 30': (pb) => pb.collection('posts').getList(1, 30),
  'One record': (pb) => pb.collection('posts').getOne(id),
  'All 200 records': (pb) => pb.collection('posts').getFullList(),
  'An update': (pb) => pb.collection('posts').update(id, { views: 1 }),
};
const clients = { sdk: () => new Sdk(server.url), ours: () => new Ours(server.url, { schema }) };

/** Microseconds of this process's CPU for each request, with a new client each time. */
async function measure(makeClient, job) {
  const before = process.cpuUsage();
  for (let n = 0; n < REQUESTS; n++) {
    const pb = makeClient();
    pb.authStore.loadFromCookie(cookie);
    await job(pb);
    await pb.close?.();
  }
  const { user, system } = process.cpuUsage(before);
  return (user + system) / REQUESTS;
}

const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];

try {
  for (const [name, job] of Object.entries(jobs)) {
    const times = { sdk: [], ours: [] };
    for (let round = 0; round < ROUNDS; round++)
      for (const [who, makeClient] of Object.entries(clients))
        times[who].push(await measure(makeClient, job));
    const [sdk, ours] = [median(times.sdk), median(times.ours)];
    console.log(
      `${name}: ${Math.round(ours)} µs against ${Math.round(sdk)} µs, ${(ours / sdk).toFixed(2)} times`,
    );
  }
} finally {
  await server.stop();
}
