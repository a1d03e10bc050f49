import PocketBase from 'pocketbase';
import { expect, it, onTestFinished } from 'vitest';
import { schema, startServer } from './index.js';

const fieldsOf = (collections) =>
  Object.fromEntries(collections.map(({ name, fields }) => [name, fields.map((field) => field.name)]));

it('serves the exported collections and enforces their rules', async () => {
  const { url, admin, stop } = await startServer();
  onTestFinished(stop);

  expect(fieldsOf(await admin.collections.getFullList())).toEqual(fieldsOf(schema));
  const guest = new PocketBase(url);
  await expect(guest.collection('posts').create({ title: 'Open' })).resolves.toMatchObject({ title: 'Open' });
  await expect(guest.collection('tasks').create({ title: 'Closed' })).rejects.toMatchObject({ status: 400 });
});
