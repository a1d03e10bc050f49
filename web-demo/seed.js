import { readFile } from 'node:fs/promises';
import { account } from './src/account.js';

const TAGS = ['errand', 'urgent', 'weekend'];

const PROJECTS = {
  'Mountain trip': [
    {
      title: 'Book the hut',
      notes: 'Two nights, half board. No signal above the lake.',
      days: 3,
      tags: ['urgent'],
    },
    { title: 'Plan the ridge walk', notes: 'Start at dawn and be down by two.', photo: 'ridge.png' },
    { title: 'Buy trail maps', tags: ['errand'], done: true },
  ],
  Garden: [
    {
      title: 'Plant the tulip bulbs',
      notes: 'Along the south fence.',
      photo: 'tulips.png',
      tags: ['weekend'],
    },
    { title: 'Mend the rain barrel', days: 10, tags: ['weekend'] },
  ],
  Home: [{ title: 'Return the library books', days: 1, tags: ['errand'] }],
};

/** Gives a server the demo account and its tasks, unless it has the account already. */
export async function seed(admin) {
  const users = admin.collection('users');
  const existing = await users.getList(1, 1, { filter: admin.filter('email = {:email}', account) });
  if (existing.totalItems > 0) return;

  const { id: owner } = await users.create({ ...account, passwordConfirm: account.password, name: 'Demo' });
  const tagIds = {};
  for (const label of TAGS) tagIds[label] = (await admin.collection('tags').create({ label })).id;

  for (const [name, tasks] of Object.entries(PROJECTS)) {
    const { id: project } = await admin.collection('projects').create({ name, owner });
    for (const { title, notes, done, days, photo, tags = [] } of tasks) {
      await admin.collection('tasks').create({
        title,
        done,
        owner,
        project,
        notes: notes && `<p>${notes}</p>`,
        due: days && new Date(Date.now() + days * 86_400_000).toISOString().slice(0, 10),
        tags: tags.map((label) => tagIds[label]),
        photos: photo && [new File([await readFile(new URL(`photos/${photo}`, import.meta.url))], photo)],
      });
    }
  }
}
