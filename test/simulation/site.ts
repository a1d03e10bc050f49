import { Random } from '../differential/random.js';
import { TAKEN, createNotes, staleVersionOf } from './notes.js';

/** Requests a second. A batch has fewer steps than any of these, so it can pass. */
const RATE_LIMITS = { create: 4, update: 8, delete: 4, list: 30 };

/** A site has two collections, so that a run can draw rate limits without changing the server's settings. */
const namesOf = (number) => ({ free: `simulated${2 * number}`, limited: `simulated${2 * number + 1}` });

/** Up to 16 sites on one server. One run at a time has a site to itself. */
export async function createSites(server, count) {
  const sites = [];
  for (let number = 0; number < count; number++) sites.push(await createSite(server, number));
  const rules = sites.flatMap((_site, number) =>
    Object.entries(RATE_LIMITS).map(([action, maxRequests]) => ({
      label: `${namesOf(number).limited}:${action}`,
      maxRequests,
      duration: 1,
    })),
  );
  await server.admin.settings.update({ rateLimits: { enabled: true, rules }, logs: { maxDays: 0 } });
  return sites;
}

async function createSite({ admin, url }, number) {
  const free = await createNotes(admin, namesOf(number).free);
  const limited = await createNotes(admin, namesOf(number).limited);
  const users = await admin.collections.getOne('users');
  const identities = [''];
  for (const who of ['a', 'b']) {
    const password = 'correct-horse-battery';
    const account = { email: `${who}${number}@example.com`, password, passwordConfirm: password };
    identities.push((await admin.collection('users').create(account)).id);
  }
  const keys = new Random(number);

  /** Empties the site and sets it up for a run. */
  async function deploy({ rateLimits, hooks }) {
    const notes = rateLimits ? limited : free;
    const { name } = notes;
    const route = `/api/simulation/${name}`;
    await admin.collections.truncate(name);
    await admin.send(route, { method: 'PUT', body: hooks });
    await admin.collection(name).create({ title: TAKEN, slug: TAKEN, owner: 'a stranger' });

    return {
      url,
      name,
      schemas: { exact: [notes, users], stale: [staleVersionOf(notes), users] },
      /** The guest is `''`, and owns what nobody does. */
      identities,
      async signIn(authStore, id) {
        if (!id) return authStore.clear();
        const { token, record } = (await admin.collection('users').impersonate(id, 3600)).authStore;
        authStore.save(token, record);
      },
      revoke: (id) => admin.collection('users').update(id, { tokenKey: keys.id() + keys.id() + keys.id() }),
      /** The users' notes, as they would be shown them. */
      async records() {
        const filter = `trashed = false && title != "${TAKEN}"`;
        const records = await admin.collection(name).getFullList({ sort: 'id', filter });
        return records.map(({ trashed: _hidden, ...shown }) => shown);
      },
      /** The users' committed writes, in order: `{ action, device, at, record }`. */
      applied: async () => (await admin.send(route, {})).filter(({ device }) => device),
    };
  }
  return { deploy };
}
