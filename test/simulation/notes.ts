// The collection that the users write to. A note's title is unique and never edited, so it names the note
// even where a response hides the id or the server chooses another.

/** The fields that users overwrite. They add to `count` and `files`, and set `parent` in a create. */
export const PLAIN_FIELDS = ['text', 'body', 'slug', 'tag'];
export const TAGS = Array.from({ length: 100 }, (_, number) => `tag${number}`);

/** The unique index refuses this slug. */
export const TAKEN = 'taken';
/** A hook refuses a text with this word. */
export const RUDE = 'rude';
/** A hook refuses to delete a note with this word in its title. */
export const PINNED = 'pinned';

const OWNER_ONLY = 'owner = @request.auth.id && trashed = false';

export async function createNotes(admin, name) {
  const fields = [
    { name: 'title', type: 'text', required: true },
    { name: 'owner', type: 'text' },
    { name: 'text', type: 'text' },
    { name: 'body', type: 'text' },
    { name: 'slug', type: 'text' },
    { name: 'tag', type: 'select', values: TAGS, maxSelect: 1 },
    { name: 'count', type: 'number' },
    { name: 'files', type: 'file', maxSelect: 99 },
    { name: 'trashed', type: 'bool', hidden: true },
    { name: 'created', type: 'autodate', onCreate: true },
    { name: 'updated', type: 'autodate', onCreate: true, onUpdate: true },
  ];
  const rules = ['list', 'view', 'create', 'update', 'delete'].map((kind) => [`${kind}Rule`, OWNER_ONLY]);
  const indexes = [`CREATE UNIQUE INDEX ${name}_slug ON ${name} (slug) WHERE slug != ''`];
  const bare = await admin.collections.create({ name, fields, indexes, ...Object.fromEntries(rules) });
  const parent = { name: 'parent', type: 'relation', collectionId: bare.id, maxSelect: 1 };
  return admin.collections.update(name, { fields: [...bare.fields, parent] });
}

/** The collection as an older app knows it: without `body`, and without every second tag. */
export function staleVersionOf(notes) {
  const values = TAGS.filter((_tag, index) => index % 2);
  const fields = notes.fields
    .filter(({ name }) => name !== 'body')
    .map((field) => (field.name === 'tag' ? { ...field, values } : field));
  return { ...notes, fields };
}
