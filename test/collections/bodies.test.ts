import { afterAll, expect, test } from 'vitest';
import { parseSchema, readBody, sameUpload, writeBody } from '../../src/collections/index.js';
import { writeSchema } from '../differential/write-schema.js';
import { startServer } from '../server/index.js';

const things = parseSchema(writeSchema).resolve('things');
const server = await startServer({ schema: writeSchema, batch: true });
afterAll(server.stop);

test('a body is read as the SDK would serialise it', () => {
  const body = { date: new Date(0), text: undefined, json: { toJSON: () => [1] }, 'number+': 1 };
  expect(readBody(things, body)).toEqual({
    patch: { date: '1970-01-01T00:00:00.000Z', json: [1], 'number+': 1 },
    uploads: [],
  });
  expect(readBody(things, undefined).patch).toEqual({});
});

test('a form is read as the server would read it', () => {
  const form = new FormData();
  form.append('colours', 'red');
  form.append('colours', 'blue');
  form.append('number', '5');
  form.append('file', new File([], ''));
  form.append('text', new File(['not a file field'], 'a.txt'));
  form.append('@jsonPayload', '{"json":{"a":null}}');
  expect(readBody(things, form)).toEqual({
    patch: { colours: ['red', 'blue'], number: 5, file: '', json: { a: null } },
    uploads: [],
  });
});

test('a body without files is sent as it is', () => {
  expect(writeBody({ text: 'a' }, [])).toEqual({ text: 'a' });
});

test('a body written back has the same effect as the original, alone or in a batch', async () => {
  const service = server.admin.collection('things');
  const body = {
    slug: 's',
    json: { list: [] },
    colours: [],
    text: '007',
    'files+': [new File(['a'], 'notes.txt')],
  };
  const { patch, uploads } = readBody(things, body);
  const batch = server.admin.createBatch();
  batch.collection('things').create(writeBody(patch, uploads));

  const { json, colours, text } = await service.create(body);
  for (const record of [await service.create(writeBody(patch, uploads)), (await batch.send())[0]?.body]) {
    expect(record).toMatchObject({ json, colours, text, files: [expect.stringMatching(/^notes_\w+\.txt$/)] });
  }
});

test('each upload is recognised under the name that the server gives it, and no other', async () => {
  const names = [
    'a.txt',
    'b.txt',
    'My Phötö (1).TXT',
    'report.txt',
    'report.md',
    'backup.tar.gz',
    'README',
    `${'long'.repeat(24)}.txt`,
  ];
  const files = [
    ...names.map((name) => new File(['text'], name)),
    new Blob(['GIF89a'], { type: 'image/gif' }),
  ];
  const { patch, uploads } = readBody(things, { files });
  const batch = server.admin.createBatch();
  batch.collection('things').create(writeBody(patch, uploads));
  const direct = await server.admin.collection('things').create(writeBody(patch, uploads));

  for (const record of [direct, (await batch.send())[0]?.body]) {
    const stored: string[] = record.files;
    const matches = uploads.map(({ name }) => stored.filter((candidate) => sameUpload(name, candidate)));
    expect(matches).toEqual(stored.map((name) => [name]));
  }
});
