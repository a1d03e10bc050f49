import { Random } from '../differential/random.js';

const OWNER_ONLY = 'owner = @request.auth.id';

/** A collection and two users that one simulation at a time has to itself. A guest owns what nobody does. */
export async function createSite(server, number) {
  const { admin, url } = server;
  const name = `notes${number}`;
  const fields = [
    { name: 'title', type: 'text', required: true },
    { name: 'owner', type: 'text' },
    { name: 'text', type: 'text' },
    { name: 'count', type: 'number' },
    { name: 'created', type: 'autodate', onCreate: true },
    { name: 'updated', type: 'autodate', onCreate: true, onUpdate: true },
  ];
  const rules = ['list', 'view', 'create', 'update', 'delete'].map((kind) => [`${kind}Rule`, OWNER_ONLY]);
  const bare = await admin.collections.create({ name, fields, ...Object.fromEntries(rules) });
  const parent = { name: 'parent', type: 'relation', collectionId: bare.id, maxSelect: 1 };
  const notes = await admin.collections.update(name, { fields: [...bare.fields, parent] });

  const users = [];
  for (const who of ['a', 'b']) {
    const password = 'correct-horse-battery';
    const account = { email: `${who}${number}@example.com`, password, passwordConfirm: password };
    users.push(await admin.collection('users').create(account));
  }
  const keys = new Random(number);

  return {
    url,
    name,
    schema: [notes, await admin.collections.getOne('users')],
    /** The guest is `''`. */
    identities: ['', ...users.map(({ id }) => id)],
    async signIn(authStore, id) {
      if (!id) return authStore.clear();
      const { token, record } = (await admin.collection('users').impersonate(id, 3600)).authStore;
      authStore.save(token, record);
    },
    revoke: (id) => admin.collection('users').update(id, { tokenKey: keys.id() + keys.id() + keys.id() }),
    records: () => admin.collection(name).getFullList({ sort: 'id' }),
    empty: () => admin.collections.truncate(name),
  };
}
