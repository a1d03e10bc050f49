import axe from 'axe-core';
import { expect, it } from 'vitest';
import { gate, isWrite } from '../support/world.js';

export function outboxCases(ui, show) {
  const sees = (part) => ui.texts(`pb-outbox [part~=${part}]:visible`);
  const button = (name) => ui.page.getByRole('button', { name, exact: true });
  const sync = () => ui.page.evaluate('pb.sync.now()');
  const serverPosts = async () =>
    (await ui.serverPosts.getFullList({ sort: 'title' })).map(({ title, views }) => `${title} ${views}`);
  /** The focused part, and the title of its entry. */
  const focus = () =>
    expect.poll(() =>
      ui.page.locator('pb-outbox').evaluate(({ shadowRoot: { activeElement } }) => {
        const title = activeElement?.closest('li')?.querySelector('[part=title]').textContent;
        return [activeElement?.part.value.replace('button ', ''), title].join(' ').trim();
      }),
    );
  const queue = (method, ...args) =>
    ui.page.evaluate(
      ([method, args]) => pb.collection('posts')[method](...args, { requestPolicy: 'cacheFirst' }),
      [method, args],
    );
  async function open(properties?) {
    await ui.page.evaluate(async () => {
      pb.sync.pause();
      await pb.collection('posts').getFullList();
    });
    await show('<pb-outbox></pb-outbox>', properties);
  }
  async function expectAccessible() {
    await ui.page.evaluate(axe.source);
    const { violations } = await ui.page.evaluate("axe.run('pb-outbox')");
    expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)).toEqual([]);
  }

  it('names each kind of write, as text, and empties as they are sent', async () => {
    const edited = await ui.serverPosts.create({ title: 'Old' });
    const deleted = await ui.serverPosts.create({ title: 'Gone' });
    await open();
    await sees('summary').toEqual(['Nothing is waiting.']);
    await queue('create', { title: '<b>New</b>' });
    await queue('update', edited.id, { 'views+': 1 });
    await queue('delete', deleted.id);
    await ui.page.evaluate(() =>
      pb.send('/api/test/inbox/a?key=secret', { method: 'POST', queue: true, requestPolicy: 'cacheFirst' }),
    );
    await sees('title').toEqual([
      'Add “<b>New</b>”',
      'Edit “Old”',
      'Delete “Gone”',
      'Request to /api/test/inbox/a',
    ]);
    await sees('summary').toEqual(['4 changes waiting']);
    await sync();
    await sees('summary').toEqual(['Nothing is waiting.']);
  });

  it('shows how far an upload has come', async () => {
    await open();
    await ui.page.evaluate(() =>
      pb
        .collection('posts')
        .create(
          { title: 'Film', files: new File(['x'.repeat(50_000)], 'x.txt') },
          { requestPolicy: 'cacheFirst' },
        ),
    );
    const bar = ui.page.getByRole('progressbar', { name: 'Add “Film”' });
    await sees('state').toEqual(['Waiting']);
    expect(await bar.count()).toBe(0);

    const reply = gate();
    ui.proxy.once(isWrite, { holdReply: reply.opened });
    const syncing = sync();
    await expect.poll(() => bar.evaluate(({ position, max }) => [position, max > 50_000])).toEqual([1, true]);
    await expectAccessible();
    reply.open();
    await syncing;
    await sees('summary').toEqual(['Nothing is waiting.']);
  });

  it("shows a refused write with the server's field errors, and retries it", async () => {
    await open();
    await queue('create', { title: 'Mine' });
    const data = { title: { code: 'validation_taken', message: 'Is <i>taken</i>.' } };
    const body = JSON.stringify({ status: 400, message: 'Failed to create record.', data });
    ui.proxy.once(isWrite, { reply: { status: 400, type: 'application/json', body } });
    await sync();
    await queue('create', { title: 'Later' });
    await sees('state').toEqual(['Failed', 'Waiting']);
    await sees('error').toEqual(['Failed to create record.']);
    await sees('field-error').toEqual(['title: Is <i>taken</i>.']);
    await expectAccessible();

    await button('Retry').press('Enter');
    await sees('state').toEqual(['Waiting', 'Waiting']);
    await focus().toBe('entry Add “Mine”');
    await sync();
    await focus().toBe('summary');
    expect(await serverPosts()).toEqual(['Later 0', 'Mine 0']);
  });

  it('discards only after a second, different press, and keeps the focus through redraws', async () => {
    await open();
    for (const title of ['A', 'B']) await queue('create', { title });
    await button('Discard').first().dblclick();
    await sees('question').toHaveLength(1);
    await button('Cancel').press('Enter');
    await focus().toBe('discard Add “A”');
    for (const key of ['Enter', 'Escape', 'Enter']) await ui.page.keyboard.press(key);
    await queue('create', { title: 'C' });
    await sees('title').toHaveLength(3);
    await focus().toBe('cancel Add “A”');
    await expectAccessible();

    for (const key of ['Tab', 'Enter']) await ui.page.keyboard.press(key);
    await sees('title').toEqual(['Add “B”', 'Add “C”']);
    await focus().toBe('entry Add “B”');
    await sync();
    expect(await serverPosts()).toEqual(['B 0', 'C 0']);
  });

  it("shows an edit beside the server's, and keeping it spares the other side's other fields", async () => {
    const { id } = await ui.serverPosts.create({ title: 'Old' });
    await open();
    await queue('update', id, { title: '<b>Mine</b>', body: 'Text' });
    await ui.serverPosts.update(id, { title: 'Theirs', views: 7 });
    await sync();
    await sees('field').toEqual(['title', 'body']);
    await sees('value').toEqual(['<b>Mine</b>', 'Theirs', 'Text', '(empty)']);
    await expectAccessible();
    await button('Keep mine').click();
    await sees('state').toEqual(['Waiting']);
    await sync();
    expect(await serverPosts()).toEqual(['<b>Mine</b> 7']);
  });

  it('settles a delete on either side, and an increment that may have arrived', async () => {
    const posts = [];
    for (const title of ['A', 'B', 'C']) posts.push((await ui.serverPosts.create({ title })).id);
    const [a, b, c] = posts;
    await open();
    await queue('update', c, { 'views+': 1 });
    ui.proxy.once(isWrite, 'drop-reply');
    await sync();
    await ui.serverPosts.update(c, { views: 10 });
    await queue('update', a, { views: 2 });
    await queue('delete', b);
    await ui.serverPosts.delete(a);
    await ui.serverPosts.update(b, { views: 3 });
    await sync();
    await sees('summary').toEqual(['3 conflicts']);
    await sees('value').toEqual(['1', '10', '2', 'Deleted', 'Deleted', '3']);
    await sees('keep-both').toEqual([]);

    await button('Send again').click();
    await button('Keep mine').first().click();
    await sees('keep-theirs').toHaveLength(1);
    await button('Keep theirs').click();
    await sees('summary').toEqual(['2 changes waiting']);
    await sync();
    expect(await serverPosts()).toEqual(['A 2', 'B 3', 'C 11']);
  });

  it('takes other texts, pages a long list, reports a failed action, and follows the user', async () => {
    await open({ texts: { discard: '<i>Jeter</i>' } });
    await ui.page.evaluate(() => {
      const create = (_, n) =>
        pb.collection('posts').create({ title: `${n}` }, { requestPolicy: 'cacheFirst' });
      return Promise.all(Array.from({ length: 52 }, create));
    });
    await sees('more').toEqual(['Show 2 more']);
    await button('Show 2 more').press('Enter');
    await sees('discard').toEqual(Array(52).fill('<i>Jeter</i>'));
    await focus().toBe('entry Add “50”');

    await ui.page.evaluate(() => {
      document.querySelector('pb-outbox').texts = {
        summary: ({ pendingCount }) => `${pendingCount} en attente`,
      };
      pb.sync.discard = () => Promise.reject(new Error('The disk is full.'));
    });
    await sees('summary').toEqual(['52 en attente']);
    await button('Discard').first().click();
    await button('Discard for good').click();
    await ui.texts('[role=alert]').toEqual(['The disk is full.']);

    const leftOver = await ui.page.evaluate(async () => {
      await pb.authStore.save('token', { id: 'next', collectionId: '_pb_users_auth_' });
      return document.querySelector('pb-outbox').shadowRoot.querySelectorAll('li').length;
    });
    expect(leftOver).toBe(0);
    await sees('summary').toEqual(['Nothing is waiting.']);
  });
}
