// A small app with no framework.
import schema from '../../../schema/pb_schema.json';
import { mountDevtools } from '../../../src/devtools/index.js';
import PocketBase from '../../../src/index.js';

const server = new URLSearchParams(location.search).get('server');
const pb = new PocketBase(server, {
  schema,
  name: 'field-notes',
  conflicts: 'manual',
  sync: { retryDelay: 50 },
});
const unmount = mountDevtools(pb);
const posts = pb.collection('posts');

posts.watchRecords({ sort: 'title' }).subscribe((notes) => {
  const items = notes.map(({ title }) => Object.assign(document.createElement('li'), { textContent: title }));
  document.querySelector('ul').replaceChildren(...items);
});

document.querySelector('form').addEventListener('submit', (event) => {
  event.preventDefault();
  void posts.create({ title: document.querySelector('input').value });
  event.target.reset();
});

const shortcuts = [];
for (const type of ['keydown', 'keypress', 'keyup'])
  addEventListener(type, ({ key }) => shortcuts.push(`${type} ${key}`));

Object.assign(window, { pb, posts, schema, shortcuts, PocketBase, mountDevtools, unmount });
