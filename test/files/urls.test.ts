import Sdk from 'pocketbase';
import { describe, expect, it } from 'vitest';
import { extendGetURL } from '../../src/api/get-url.js';
import { CACHE, QUEUE, useWorld } from '../support/world.js';
import { textFile } from './samples.js';

const world = useWorld();
const textAt = (url) =>
  fetch(url).then(
    (response) => response.text(),
    () => 'broken',
  );
const urlOf = (pb, post, options?) => pb.files.getURL(post, post.files[0], options);
const addNote = (pb, file = textFile('unsent'), options = QUEUE) =>
  pb.collection('posts').create({ title: 'note', files: [file] }, options);

describe('files.getURL', () => {
  it("gives the SDK's string for the server's files, for bad input, and once closed", async () => {
    const { device, pb, seeded } = await world.offlineWith([{ title: 'a', files: [textFile('a')] }]);
    const [post] = seeded;
    const calls = [
      [post, post.files[0]],
      [post, post.files[0], { thumb: '100x100', token: 't', download: true }],
      [post, post.files],
      [post, ''],
      [{ id: post.id }, 'a.txt'],
      [null, 'a.txt'],
    ];
    const urls = ({ files }) => calls.map((call) => files.getURL(...call));
    expect(urls(pb)).toEqual(urls(new Sdk(device.net.url)));
    await pb.close();
    expect(urls(pb)).toEqual(urls(new Sdk(device.net.url)));
  });

  it.each([
    ['with a schema', {}],
    ['without one', { schema: undefined }],
  ])('works for an unsent upload, after a restart and after the rename, %s', async (_, options) => {
    const device = await world.device(options);
    await device.goOffline();
    const name = (post) => [post.files].flat()[0];
    const post = await addNote(device.pb);
    expect(await textAt(device.pb.files.getURL(post, name(post)))).toBe('unsent');

    const pb = await device.restart();
    const read = await pb.collection('posts').getOne(post.id);
    const url = pb.files.getURL(read, name(read), { thumb: '100x100' });
    expect([await textAt(url), await textAt(`${url}?thumb=100x100`)]).toEqual(['unsent', 'unsent']);

    await device.sync();
    const [sent] = await world.onServer('posts');
    expect(await textAt(url)).toBe('unsent');
    expect(pb.files.getURL(post, name(post))).toBe(
      new Sdk(device.net.url).files.getURL({ ...post, id: sent.id }, sent.files[0]),
    );
    expect(await textAt(pb.files.getURL(post, name(post)))).toBe('unsent');
  });

  it('works for the file of a local-only record, until the record is deleted', async () => {
    const { pb } = await world.device();
    const post = await addNote(pb, textFile('local'), CACHE);
    const url = urlOf(pb, post);
    expect(await textAt(url)).toBe('local');
    await pb.collection('posts').delete(post.id, CACHE);
    expect(await textAt(url)).toBe('broken');
  });

  it('ends a URL when its write is discarded, and when the user changes', async () => {
    const { pb } = await world.device();
    const discarded = urlOf(pb, await addNote(pb));
    expect(await textAt(discarded)).toBe('unsent');
    await pb.sync.discard((await pb.sync.list())[0].id);
    expect(await textAt(discarded)).toBe('broken');

    const post = await addNote(pb);
    const guests = urlOf(pb, post);
    expect(await textAt(guests)).toBe('unsent');
    await world.signIn(pb, await world.user());
    expect([await textAt(guests), urlOf(pb, post)]).toEqual(['broken', expect.stringMatching(/^http/)]);
    pb.authStore.clear();
    expect(await textAt(urlOf(pb, post))).toBe('unsent');
  });

  it("gives no page, script or SVG the app's origin, and honours `download`", async () => {
    const { pb } = await world.device();
    const served = async (type, options?) => {
      const url = urlOf(pb, await addNote(pb, new File(['<a/>'], 'file.x', { type })), options);
      const response = await fetch(url);
      return `${url.slice(0, 4)} ${response.headers.get('Content-Type')} ${await response.text()}`;
    };
    for (const type of ['text/html', 'application/xhtml+xml', 'text/xsl', ''])
      expect(await served(type)).toBe('blob application/octet-stream <a/>');
    expect(await served('image/svg+xml')).toBe('data image/svg+xml <a/>');
    expect(await served('image/png')).toBe('blob image/png <a/>');
    expect(await served('image/png', { download: true })).toBe('blob application/octet-stream <a/>');
  });

  it('extends `getUrl` in an SDK that has no other spelling', () => {
    const files = { getUrl: (record, name) => `${record.id}/${name}` };
    const uploads = { urlOf: (name) => (name === 'unsent' ? 'blob:' : undefined), sentAs: () => undefined };
    extendGetURL({ files }, () => uploads);
    expect(['unsent', 'held'].map((name) => files.getUrl({ id: 'a' }, name))).toEqual(['blob:', 'a/held']);
  });
});
