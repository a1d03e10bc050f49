import { describe, expect, it } from 'vitest';
import { describeBrowser } from '../browser/harness.js';
import { photo, useUiPage } from './ui-page.js';

describeBrowser('framework bindings', () => {
  const ui = useUiPage();
  const mount = (framework) => ui.page.evaluate((name) => window.mount(name), framework);
  const subscribers = () => expect.poll(() => ui.page.evaluate('subscribers'));

  describe.each(['React', 'Vue', 'Svelte'])('%s', (framework) => {
    it("renders the server's changes, then offline writes and their count", async () => {
      await ui.serverPosts.create({ title: 'A' });
      await mount(framework);
      await ui.texts('li').toEqual(['A']);
      await ui.serverPosts.create({ title: 'C' });
      await ui.texts('li').toEqual(['A', 'C']);

      ui.proxy.mode = 'offline';
      await ui.createInPage('B');
      await ui.texts('li').toEqual(['A', 'B', 'C']);
      await ui.texts('#pending').toEqual(['1']);
    });

    it('holds one subscription as the query changes, and none after unmounting', async () => {
      for (const title of ['A', 'B']) await ui.serverPosts.create({ title });
      await mount(framework);
      await ui.texts('li').toEqual(['A', 'B']);
      await ui.page.fill('input', 'title = "B"');
      await ui.texts('li').toEqual(['B']);
      await subscribers().toBe(1);

      await ui.page.evaluate('unmount()');
      await subscribers().toBe(0);
    });
  });

  describe.each(['React', 'Vue'])('%s', (framework) => {
    it('shows an error until the query is mended', async () => {
      await mount(framework);
      await ui.page.fill('input', 'nonsense = 1');
      await ui.texts('#error').toEqual(['400']);
      await ui.page.fill('input', '');
      await ui.texts('#error').toEqual(['']);
    });

    it("keeps a file's URL through an edit of its record, and releases it on unmounting", async () => {
      const { id } = await ui.serverPosts.create({ title: 'A', files: [photo()] });
      await mount(framework);
      const url = await ui.page.getAttribute('img', 'src');
      const size = () =>
        ui.page.evaluate(
          (url) =>
            fetch(url).then(
              async (reply) => (await reply.blob()).size,
              () => 'released',
            ),
          url,
        );

      await ui.page.evaluate((id) => pb.collection('posts').update(id, { title: 'B' }), id);
      await ui.texts('li').toEqual(['B']);
      expect(await ui.page.getAttribute('img', 'src')).toBe(url);
      expect(await size()).toBe(photo().size);

      await ui.page.evaluate('unmount()');
      await expect.poll(size).toBe('released');
    });
  });

  it('gives React a page with its totals', async () => {
    for (const title of ['A', 'B', 'C']) await ui.serverPosts.create({ title });
    await mount('React');
    await ui.texts('#page').toEqual(['B of 3']);
  });
});
