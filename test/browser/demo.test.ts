import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import axe from 'axe-core';
import { expect, it, onTestFinished, vi } from 'vitest';
import { buildDemo, person, useDemo } from './demo-page.js';
import { describeBrowser, launchBrowser } from './harness.js';

vi.setConfig({ testTimeout: 60_000 });

const photoPath = fileURLToPath(new URL('../../web-demo/photos/ridge.png', import.meta.url));

describeBrowser('the demo', () => {
  const demo = useDemo();

  it('keeps offline changes through a closed page, and delivers exactly those', async () => {
    const before = await demo.serverTasks();
    let { user } = demo;

    demo.proxy.mode = 'offline';
    await user.add('project', 'Kitchen');
    await user.sees('.tasks h2').toEqual(['Kitchen']);
    await user.add('task', 'Descale the kettle');
    await user.seesTitles().toEqual(['Descale the kettle']);
    await user.page.getByRole('button', { name: 'All tasks' }).click();
    await user.edit('Book the hut', (form) => form.getByLabel('Title').fill('Call the hut'));
    await user.edit('Mend the rain barrel', () => {}, 'Delete');
    await user.page.close();

    user = await demo.open();
    await user.choose('Open');
    await user.page.getByLabel('Sort by').selectOption('Title');
    await user
      .seesTitles()
      .toEqual([
        'Call the hut',
        'Descale the kettle',
        'Plan the ridge walk',
        'Plant the tulip bulbs',
        'Return the library books',
      ]);
    await user
      .sees('.task .project')
      .toEqual(['Mountain trip', 'Kitchen', 'Mountain trip', 'Garden', 'Home']);
    await user.seesStatus().toEqual(['Offline, 4 changes waiting']);
    expect(await demo.serverTasks()).toEqual(before);

    demo.proxy.mode = 'online';
    await expect
      .poll(() => user.page.getAttribute('pb-sync-status', 'state'), { timeout: 40_000 })
      .toBe('synced');
    const [hut, maps, , ...untouched] = before;
    expect(await demo.serverTasks()).toEqual([
      maps,
      { ...hut, title: 'Call the hut', updated: expect.any(String) },
      expect.objectContaining({
        title: 'Descale the kettle',
        expand: { project: expect.objectContaining({ name: 'Kitchen' }) },
      }),
      ...untouched,
    ]);
    expect(await demo.server.admin.collection('projects').getFullList()).toHaveLength(4);
  });

  it('reloads with no network at all, a new photo included, and uploads it later', async () => {
    const { user } = demo;
    await user.page.evaluate(() => navigator.serviceWorker.ready);
    await demo.context.setOffline(true);
    await user.edit('Book the hut', (form) => form.getByLabel('Add photos').setInputFiles(photoPath));

    const reply = await user.page.reload();
    expect(reply.fromServiceWorker()).toBe(true);
    await expect.poll(() => user.page.locator('pb-image[state=loaded]').count()).toBe(3);
    await user.sees(user.row('Book the hut').locator('.badge')).toEqual(['pending']);
    await user.page.getByLabel('Search').fill('tulip');
    await user.seesTitles().toEqual(['Plant the tulip bulbs']);

    await demo.context.setOffline(false);
    await user.press('Sync, 1 waiting');
    await user.seesStatus().toEqual(['Up to date']);
    const [hut] = await demo.serverTasks();
    const uploaded = await fetch(demo.server.admin.files.getURL(hut, hut.photos[0]));
    expect(Buffer.from(await uploaded.arrayBuffer()).equals(readFileSync(photoPath))).toBe(true);
  });

  it('searches titles and notes as you type, and shows markup as text', async () => {
    const { user } = demo;
    await user.page.getByLabel('Search').pressSequentially('fen');
    await user.seesTitles().toEqual(['Plant the tulip bulbs']);
    await user.sees('mark').toEqual([expect.stringMatching(/^fen/)]);

    await user.add('task', '<b>Fence</b> paint');
    await user.seesTitles().toContain('<b>Fence</b> paint');
  });

  it("follows the server's changes, and edits notes and tags", async () => {
    const { user } = demo;
    const [hut] = await demo.serverTasks();
    await demo.server.admin.collection('tasks').update(hut.id, { title: 'Book two huts' });
    await user.edit('Book two huts', async (form) => {
      await form.getByLabel('Notes').fill('1 < 2');
      await form.getByLabel('urgent').uncheck();
      await form.getByLabel('errand').check();
    });
    await user.sees(user.row('Book two huts').getByText('#')).toEqual(['#errand']);
    expect((await demo.serverTasks())[0].notes).toBe('<p>1 &lt; 2</p>');
  });

  it('obeys the network and policy switches, and says where results came from', async () => {
    const { user } = demo;
    await user.switchNetwork('Slow');
    await user.choose('Done');
    await user.sees('.source').toEqual(['From the server']);

    await user.switchNetwork('Offline');
    await user.choose('Open');
    await user.sees('.source').toEqual(['From the cache']);

    await user.page.getByLabel('Policy').selectOption('networkFirst');
    await user.add('task', 'Needs the server');
    await user.sees('[role=alert]').toEqual(['The server cannot be reached.']);

    await user.page.getByLabel('Policy').selectOption('cacheOnly');
    await user.add('task', 'Only here');
    await user.sees(user.row('Only here').locator('.badge')).toEqual(['local']);

    await user.page.getByLabel('Policy').selectOption('cacheAndNetwork');
    await user.add('task', 'Sent later');
    await user.sees(user.row('Sent later').locator('.badge')).toEqual(['pending']);
    await user.switchNetwork('Online');
    await user.sees(user.row('Sent later').locator('.badge')).toEqual(['synced']);
    expect((await demo.serverTitles()).slice(6)).toEqual(['Sent later']);
    expect(await demo.serverTitles()).toHaveLength(7);
  });

  it('retries one refused write and discards another', async () => {
    const { user } = demo;
    await user.switchNetwork('Offline');
    await user.add('task', 'Water the plants');
    await user.sees('pb-outbox [part~=state]').toEqual(['Waiting']);
    demo.proxy.once(({ method, url }) => method === 'POST' && url.includes('/tasks/'), { status: 403 });
    await user.switchNetwork('Online');
    await user.press('Retry');
    await expect.poll(demo.serverTitles).toContain('Water the plants');

    await user.press('Provoke a refusal');
    await user.seesStatus().toEqual(['1 change failed']);
    await user.seesTitles().toContain('A task that nobody owns');
    await user.press('Discard');
    await user.press('Discard for good');
    await user.seesTitles().not.toContain('A task that nobody owns');
    await user.seesStatus().toEqual(['Up to date']);
  });

  it.each([
    ['Keep mine', ['today']],
    ['Keep theirs', ['next week']],
    ['Keep both', ['next week', 'today']],
  ])('shows a conflict side by side, and settles it with "%s"', async (choice, endings) => {
    const { user } = demo;
    const title = 'Return the library books';
    await user.press('Provoke a conflict');
    await user.sees('pb-outbox td').toEqual([`${title} today`, `${title} next week`]);
    await user.press(choice);

    const expected = endings.map((ending) => `${title} ${ending}`);
    await expect.poll(async () => (await demo.serverTitles()).slice(5)).toEqual(expected);
    await user.seesTitles().toEqual(expect.arrayContaining(expected));
    await user.seesStatus().toEqual(['Up to date']);
  });

  it('clears the cache from the devtools, but not an unsent task', async () => {
    const { user } = demo;
    await user.switchNetwork('Offline');
    await user.add('task', 'Unsent');
    await user.seesTitles().toHaveLength(7);
    await user.inDevtools(({ press }) => press('Clear cache'));
    await user.seesTitles().toEqual(['Unsent']);
  });

  it("shows the next user none of the last one's tasks", async () => {
    const { user } = demo;
    const next = { email: 'next@example.com', password: 'next-password' };
    await demo.server.admin.collection('users').create({ ...next, passwordConfirm: next.password });
    await user.press('Sign out');
    await user.page.getByLabel('Email').fill(next.email);
    await user.press('Sign in');
    await user.sees('[role=alert]').toEqual(['Failed to authenticate.']);

    await user.page.getByLabel('Password').fill(next.password);
    await user.press('Sign in');
    await user.sees('.tasks .empty').toEqual(['No tasks here yet.']);
    await user.sees('.count').toEqual(['0']);
  });

  it('edits a task by keyboard, and gives the focus back', async () => {
    const { page, seesTitles, sees } = demo.user;
    await page.getByLabel('Done: Book the hut').focus();
    for (const key of ['Tab', 'Enter']) await page.keyboard.press(key);
    await page.getByRole('dialog').waitFor();
    for (const key of ['End', 's', 'Enter']) await page.keyboard.press(key);
    await seesTitles().toContain('Book the huts');
    await sees(':focus').toEqual(['Book the huts']);
  });

  it.each(['light', 'dark'])('fits a phone and passes axe in the %s scheme', async (colorScheme) => {
    const { page, press, choose } = demo.user;
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width: 360, height: 740 });
    await page.evaluate(axe.source);

    const views = [
      () => choose('Open'),
      () => press('Edit Plan the ridge walk'),
      () =>
        press('Cancel')
          .then(() => press('Provoke a conflict'))
          .then(() => page.getByRole('button', { name: 'Keep mine' }).waitFor()),
    ];
    for (const open of views) {
      await open();
      const { violations } = await page.evaluate('axe.run()');
      expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)).toEqual([]);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    }
  });
});

describeBrowser('the demo without a server', () => {
  it('keeps tasks on the device', async () => {
    const [site, browser] = await Promise.all([buildDemo(''), launchBrowser()]);
    onTestFinished(async () => void (await Promise.all([site.stop(), browser.close()])));
    const user = person(await browser.newPage());
    await user.page.goto(site.url);

    await user.add('project', 'Kitchen');
    await user.sees('.tasks h2').toEqual(['Kitchen']);
    await user.add('task', 'Descale the kettle');
    await user.edit('Descale the kettle', (form) => form.getByLabel('Add photos').setInputFiles(photoPath));
    await user.page.reload();
    await user.sees('.task .project').toEqual(['Kitchen']);
    await user.sees('.task .badge').toEqual(['local']);
    await user.page.locator('pb-image[state=loaded]').waitFor();
  });
});
