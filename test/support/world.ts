import { EventSource } from 'eventsource';
import { afterAll, afterEach, beforeAll, vi } from 'vitest';
import PocketBase, { BaseAuthStore, memoryStorage } from '../../src/index.js';
import { schema, startProxy, startServer } from '../server/index.js';

export const PASSWORD = 'correct-horse-battery';
export const CACHE = { requestPolicy: 'cacheOnly' };
export const QUEUE = { requestPolicy: 'cacheFirst' };

export const eventually = (check, timeout = 10_000) => vi.waitFor(check, { timeout, interval: 20 });
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const titles = (records) => (records.items ?? records).map(({ title }) => title);
export const rejection = (promise) =>
  promise.then(
    (value) => Promise.reject(new Error(`Expected a rejection, got ${JSON.stringify(value)}`)),
    (error) => error,
  );
/** For `.catch`: gives `value` in place of an error with this status or message, and throws any other. */
export const onlyFor = (expected, value) => (error) =>
  (expected instanceof RegExp ? expected.test(error.message) : error.status === expected)
    ? value
    : Promise.reject(error);
export const isWrite = ({ method, url }) => method !== 'GET' && /\/records|\/batch/.test(url);

/** A promise with its own switch, for holding a reply back. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { opened, open };
}

/** Holds back the next reply that matches until `open()`. Once `answered`, the server has dealt with the request. */
export function heldReply(net, match) {
  const [answered, reply] = [gate(), gate()];
  net.once(match, {
    get holdReply() {
      answered.open();
      return reply.opened;
    },
  });
  return { answered: answered.opened, open: reply.open };
}

/** All that a storage holds, for searching. */
export async function storedText(storage) {
  const values = await Promise.all((await storage.keys()).map((key) => storage.getItem(key)));
  const textOf = async (value) =>
    typeof value === 'string' ? value : Buffer.from(await new Blob([value]).arrayBuffer()).toString('latin1');
  return (await Promise.all(values.map(textOf))).join('\n');
}

export function useEventSource() {
  beforeAll(() => void vi.stubGlobal('EventSource', EventSource));
  afterAll(() => void vi.unstubAllGlobals());
}

let names = 0;

/** A real server for the file. After each test its devices are closed and its records deleted. */
export function useWorld(serverOptions = {}) {
  const cleanups = [];
  const world = {
    server: undefined,
    admin: undefined,

    /** A client behind a proxy of its own. Automatic sync is off unless asked for. */
    async device(options = {}) {
      const net = await startProxy(world.server.url);
      cleanups.push(() => net.stop());
      const logs = [];
      const base = {
        schema: serverOptions.schema ?? schema,
        storage: memoryStorage(),
        name: `device-${++names}`,
        authStore: new BaseAuthStore(),
        logger: (entry) => logs.push(entry),
        ...options,
        sync: { auto: false, retryDelay: 20, ...options.sync },
      };
      const device = {
        net,
        logs,
        storage: base.storage,
        /** Another client on the same storage. */
        tab(extra = {}) {
          const pb = new PocketBase(net.url, { ...base, ...extra, sync: { ...base.sync, ...extra.sync } });
          cleanups.push(() => pb.close());
          return pb;
        },
        async restart(extra) {
          await device.pb.close();
          return (device.pb = device.tab(extra));
        },
        /** Also lets the client find out, so that its next write is known to be unsent. */
        async goOffline() {
          net.mode = 'offline';
          await device.pb.sync.now();
        },
        /** Restores the network and sends what is queued. */
        sync() {
          net.mode = 'online';
          return device.pb.sync.now();
        },
        writes: () => net.requests.filter(isWrite),
      };
      device.pb = device.tab();
      return device;
    },

    /** A device that has the given posts cached, and knows that it is offline. */
    async offlineWith(records = [], options) {
      const seeded = await world.seed('posts', records);
      const device = await world.device(options);
      await device.pb.collection('posts').getFullList();
      await device.goOffline();
      device.net.requests.length = 0;
      return { device, pb: device.pb, posts: device.pb.collection('posts'), seeded };
    },

    user(name = `user${++names}`) {
      const email = `${name}.${++names}@example.com`;
      return world.admin
        .collection('users')
        .create({ email, name, password: PASSWORD, passwordConfirm: PASSWORD });
    },
    signIn: (pb, user) => pb.collection('users').authWithPassword(user.email, PASSWORD),
    /** Ends all of a user's sessions. They can sign in again as before. */
    revoke: (user) =>
      world.admin.collection('users').update(user.id, { password: PASSWORD, passwordConfirm: PASSWORD }),

    async seed(collection, records) {
      const created = [];
      for (const record of records) created.push(await world.admin.collection(collection).create(record));
      return created;
    },
    onServer: (collection, options) => world.admin.collection(collection).getFullList(options),
  };

  beforeAll(async () => {
    world.server = await startServer(serverOptions);
    world.admin = world.server.admin;
  });
  afterEach(async () => {
    vi.useRealTimers();
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
    const collections = (serverOptions.schema ?? schema).filter(
      ({ type, system }) => type === 'base' && !system,
    );
    for (const { name } of [...collections].reverse()) await world.admin.collections.truncate(name);
  });
  afterAll(() => world.server?.stop());
  return world;
}
