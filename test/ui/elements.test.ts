import { describe, expect, it } from 'vitest';
import { describeBrowser } from '../browser/harness.js';
import { outboxCases } from './outbox-cases.js';
import { photo, useUiPage } from './ui-page.js';

describeBrowser('custom elements', () => {
  const ui = useUiPage();
  const status = () => ui.texts('[role=status]');
  const imageState = () => expect.poll(() => ui.page.getAttribute('pb-image', 'state'));

  // The properties are set before the elements are defined, as a page that loads its script late would.
  const show = (html, properties = {}) =>
    ui.page.evaluate(
      ([html, properties]) => {
        const main = document.querySelector('main')!;
        main.innerHTML = html;
        Object.assign(main.firstElementChild!, properties);
        defineElements(pb);
      },
      [html, properties],
    );

  async function showPhoto(record) {
    await show(`<pb-image filename="${record.files[0]}" thumb="100x100" alt="A ridge">No photo</pb-image>`, {
      record,
    });
  }

  it('reports waiting writes, and sends them from the keyboard', async () => {
    await show('<pb-sync-status></pb-sync-status><pb-sync-button></pb-sync-button>');
    await status().toEqual(['Up to date']);

    await ui.page.evaluate('pb.sync.pause()');
    ui.proxy.mode = 'offline';
    await ui.createInPage('A');
    await ui.createInPage('B');
    await status().toEqual(['Offline, 2 changes waiting']);

    ui.proxy.mode = 'online';
    await ui.page.getByRole('button', { name: 'Sync, 2 waiting' }).press('Enter');
    await status().toEqual(['Up to date']);
    expect(await ui.serverPosts.getFullList()).toHaveLength(2);
  });

  it('is styled where a sheet cannot be constructed, as in Safari 15', async () => {
    await ui.page.evaluate(() => {
      delete ShadowRoot.prototype.adoptedStyleSheets;
      window.CSSStyleSheet = undefined;
    });
    await show('<pb-sync-status></pb-sync-status>');
    await status().toEqual(['Up to date']);
    const display = () => getComputedStyle(document.querySelector('pb-sync-status')).display;
    expect(await ui.page.evaluate(display)).toBe('inline-flex');
  });

  it('reports a write that the server refused', async () => {
    await show('<pb-sync-status></pb-sync-status>');
    ui.proxy.once(({ method, url }) => method === 'POST' && url.includes('/posts/'), { status: 403 });
    await ui.page.evaluate(() =>
      pb.collection('posts').create({ title: 'A' }, { requestPolicy: 'cacheFirst' }),
    );
    await status().toEqual(['1 change failed']);
  });

  it('takes other texts, as text, and other colours', async () => {
    await show('<pb-sync-status style="--pb-synced-color: rgb(1, 2, 3)"></pb-sync-status>', {
      texts: { synced: '<b>À jour</b>' },
    });
    await status().toEqual(['<b>À jour</b>']);
    const colour = await ui.page
      .locator('[part=dot]')
      .evaluate((dot) => getComputedStyle(dot).backgroundColor);
    expect(colour).toBe('rgb(1, 2, 3)');
  });

  it('follows a client of its own in place of the default', async () => {
    await show('<pb-sync-status></pb-sync-status><pb-sync-status></pb-sync-status>');
    await ui.page.evaluate(() => {
      const other = openClient(pb.baseURL);
      other.sync.pause();
      document.querySelector('pb-sync-status')!.client = other;
      return other.collection('posts').create({ title: 'A' }, { requestPolicy: 'cacheFirst' });
    });
    await status().toEqual(['1 change waiting', 'Up to date']);
  });

  it('shows a thumbnail again while offline', async () => {
    const record = await ui.serverPosts.create({ title: 'A', files: [photo()] });
    await showPhoto(record);
    await imageState().toBe('loaded');

    ui.proxy.mode = 'offline';
    await showPhoto(record);
    await imageState().toBe('loaded');
    expect(await ui.page.getByRole('img', { name: 'A ridge' }).evaluate((image) => image.naturalWidth)).toBe(
      100,
    );
  });

  it('shows its children for an image that was never fetched, until the network returns', async () => {
    ui.proxy.mode = 'offline';
    await showPhoto(await ui.serverPosts.create({ title: 'A', files: [photo()] }));
    await imageState().toBe('unavailable');
    expect(await ui.page.innerText('pb-image')).toBe('No photo');

    ui.proxy.mode = 'online';
    await ui.page.evaluate('pb.sync.now()');
    await imageState().toBe('loaded');
    expect(await ui.page.innerText('pb-image')).toBe('');
  });

  it("releases an image's URL on leaving the page", async () => {
    await showPhoto(await ui.serverPosts.create({ title: 'A', files: [photo()] }));
    await imageState().toBe('loaded');
    const url = await ui.page.getAttribute('img', 'src');
    await ui.page.locator('pb-image').evaluate((element) => element.remove());
    await expect(ui.page.evaluate((url) => fetch(url), url)).rejects.toThrow('Failed to fetch');
  });

  describe('<pb-outbox>', () => outboxCases(ui, show));
});
