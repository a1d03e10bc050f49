import { readFileSync } from 'node:fs';
import axe from 'axe-core';
import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from 'vitest';
import { startJsonServer } from '../adapters/backends/json-server.js';
import { behindProxy } from '../adapters/support.js';
import { describeBrowser, launchBrowser } from '../browser/harness.js';
import { startProxy } from '../server/index.js';
import { PASSWORD, isWrite, titles, useWorld } from '../support/world.js';
import { developer, serveFieldNotes } from './devtools-page.js';

describeBrowser('the devtools, in an app with no framework', () => {
  const world = useWorld();
  let browser, site, net, context, page, dev, heron, complaints;

  async function openTab() {
    const tab = await context.newPage();
    await tab.goto(`${site.url}/?server=${net.url}`);
    await tab.getByRole('listitem').first().waitFor();
    return developer(tab);
  }
  async function add(title) {
    await page.getByLabel('New note').fill(title);
    await page.keyboard.press('Enter');
  }
  const seesRow = (pattern, selector) =>
    expect.poll(() => dev.rows(selector)).toContainEqual(expect.stringMatching(pattern));
  const seesRows = (...patterns) =>
    expect.poll(() => dev.rows()).toEqual(patterns.map((pattern) => expect.stringMatching(pattern)));
  const seesStatus = (text, on = page) => expect.poll(() => on.locator('.status').textContent()).toBe(text);
  const seesNotes = () => expect.poll(() => page.getByRole('listitem').allTextContents());
  const onServer = async () => titles(await world.onServer('posts', { sort: 'title' }));
  const focused = () =>
    page.evaluate(() =>
      document.activeElement.shadowRoot?.activeElement?.textContent.replace(/\s+/g, ' ').trim(),
    );

  beforeAll(async () => void ([site, browser] = await Promise.all([serveFieldNotes(), launchBrowser()])));
  afterAll(() => Promise.all([browser?.close(), site?.stop()]));

  beforeEach(async () => {
    [heron] = await world.seed('posts', [{ title: 'Heron' }]);
    net = await startProxy(world.server.url);
    context = await browser.newContext({ viewport: { width: 1200, height: 900 } });
    context.setDefaultTimeout(10_000);
    complaints = [];
    context.on('weberror', (event) => complaints.push(event.error()));
    context.on(
      'console',
      (message) => /Content Security Policy/.test(message.text()) && complaints.push(message.text()),
    );
    dev = await openTab();
    ({ page } = dev);
    await dev.open();
  });
  afterEach(async () => {
    await context.close();
    await net.stop();
    expect(complaints).toEqual([]);
  });

  it('shows each call with its policy, source, completeness and duration, and filters them', async () => {
    await page.evaluate(() => pb.collection('tags').getList(2, 5, { filter: 'label = "<img src=x>"' }));
    await seesRow(
      /getList tags label = "<img src=x>" · page 2 Policy cacheAndNetwork Result network complete 0 records Duration [\d.]+ m?s/,
    );
    await seesRow(/watchRecords posts sort title .* 1 record/);
    await dev.switchTo('Offline');
    await page.evaluate(() => pb.collection('comments').getList(1, 5, { requestPolicy: 'networkFirst' }));

    await dev.panel.getByLabel('Show').selectOption('Problems');
    await dev.panel.getByLabel('Filter the timeline').fill('GETLIST');
    await seesRows(/getList comments Policy networkFirst Result cache incomplete 0 records · unreachable/);
    await dev.expand('getList comments');
    await seesRow(/The devtools are switched to Offline/, '.more');
    await dev.press('Clear');
    await seesRows();
    expect(await dev.panel.locator('img').count()).toBe(0);
  });

  it('holds writes while it is switched offline, in every tab and through a reload, and says what each waits for', async () => {
    const other = await openTab();
    await dev.switchTo('Offline');
    await seesStatus('Offline', other.page);
    await page.reload();
    await page.evaluate(async () => {
      const { id } = await posts.create({ title: 'Otter', files: new File(['a'], 'tracks.txt') });
      await pb.collection('comments').create({ post: id, text: 'Two adults' });
    });
    await dev.show('Outbox');
    await seesRows(
      /pending Write create posts\/\w+ Waits for the network Tries 0/,
      /create comments\/\w+ Waits for create posts\/\w+/,
    );
    await dev.expand('create posts');
    await seesRow(/tracks\.txt.*"title": "Otter"/, '.more');
    expect(await onServer()).toEqual(['Heron']);

    await dev.press('Pause sync');
    await other.page.close();
    await dev.switchTo('Online');
    await seesRow(/Waits for sync to be resumed/);
    await dev.press('Resume sync');
    await seesStatus('Synced');
    await seesRows();
    expect(await onServer()).toEqual(['Heron', 'Otter']);
  });

  it('stops realtime events while offline, and catches up afterwards', async () => {
    await page.evaluate(() => posts.subscribe('*', ({ record }) => (window.heard ??= []).push(record.title)));
    const heard = () => page.evaluate(() => window.heard);
    await world.seed('posts', [{ title: 'Before' }]);
    await expect.poll(heard).toEqual(['Before']);
    await dev.switchTo('Offline');
    await seesStatus('Offline');
    await world.seed('posts', [{ title: 'During' }]);
    await dev.switchTo('Online');
    await seesNotes().toEqual(['Before', 'During', 'Heron']);
    await expect.poll(() => page.evaluate(() => pb.realtime.isListening)).toBe(true);
    await world.seed('posts', [{ title: 'Later' }]);
    await expect.poll(heard).toEqual(['Before', 'Later']);
  });

  it('slows requests, and shows them while they are under way', async () => {
    await dev.switchTo('Slow');
    const reading = page.evaluate(() => pb.collection('tags').getList());
    await seesRow(/getList tags .*under way/);
    await reading;
    await seesRow(/getList tags .*network complete .*Duration ([2-9]|\d\d)\.\d s/);
  });

  it('loses the replies to writes, which still arrive once', async () => {
    await dev.switchTo('Lost replies');
    await page.evaluate((id) => posts.update(id, { 'views+': 1 }), heron.id);
    await seesRow(/push update posts\/\w+ Result in doubt/);
    await seesRow(/push update posts\/\w+ Result applied/);
    expect(await world.onServer('posts')).toMatchObject([{ views: 1 }]);
    expect(net.requests.filter(({ method }) => method === 'PATCH')).toHaveLength(1);
  });

  it("shows an entry's tries, backoff and error, and retries or discards it", async () => {
    await page.evaluate(async (url) => {
      window.patient = new PocketBase(url, {
        schema,
        name: 'patient',
        sync: { retryDelay: 200_000, maxRetries: 2 },
      });
      mountDevtools(patient);
    }, net.url);
    const mend = net.always(isWrite, { status: 500 });
    await page.evaluate(() =>
      patient.collection('tags').create({ label: 'a' }, { requestPolicy: 'cacheFirst' }),
    );
    await dev.show('Outbox');
    await seesRows(/pending .* Waits for its backoff, \d min more Error 500 .* Tries 1/);
    await dev.press('Sync now');
    await seesRows(/failed .* Waits for a retry or a discard Error 500 .* Tries 2/);
    mend();
    await dev.expand('create tags');
    await dev.press('Retry');
    await seesRows();
    expect(await world.onServer('tags')).toMatchObject([{ label: 'a' }]);

    await page.evaluate(() =>
      patient.collection('tasks').create({ title: 'a' }, { requestPolicy: 'cacheFirst' }),
    );
    await seesStatus('1 failed');
    await dev.expand('create tasks');
    await dev.panel.getByRole('button', { name: 'Discard', exact: true }).dblclick();
    await dev.panel.getByRole('alert').waitFor();
    expect(await page.evaluate(() => patient.sync.list())).toHaveLength(1);
    await dev.press('Discard for good');
    await seesStatus('Synced');
    await expect.poll(focused).toContain('The outbox is empty');
  });

  it('shows both sides of a conflict, and settles it', async () => {
    await dev.switchTo('Offline');
    await page.evaluate((id) => posts.update(id, { title: 'Grey heron' }), heron.id);
    await world.admin.collection('posts').update(heron.id, { title: 'Egret' });
    await dev.switchTo('Online');
    await dev.show('Outbox');
    await seesRows(/conflict .* Error edited: title/);
    await dev.expand('update posts');
    await seesRow(/Mine .*"Grey heron".*The server's .*"Egret"/, '.more');
    await dev.press("Keep the server's");
    await dev.press('Cancel');
    await dev.press('Keep mine');
    await dev.press("Overwrite the server's");
    await expect.poll(onServer).toEqual(['Grey heron']);
  });

  it('counts what is stored of each collection, and pulls, browses, evicts and exports', async () => {
    const tags = await world.seed('tags', [{ label: 'bírds' }, { label: 'weather' }]);
    await dev.show('Collections');
    await seesRow(/^Collection tags Mirror not mirrored Records 0$/);
    await dev.expand('tags');
    await dev.press('Pull');
    const size = tags.reduce((sum, tag) => sum + Buffer.byteLength(JSON.stringify(tag)), 0);
    await seesRow(
      new RegExp(`tags Mirror mirrored kept up to date Records 2 Size ${size} B Last pull \\d+ s ago`),
    );
    await dev.press('Browse');
    await expect.poll(() => dev.rows('td:first-child')).toEqual(tags.map(({ id }) => id));

    await dev.show('Collections');
    await dev.press('Stop pulling');
    await dev.press('Evict');
    await seesRow(/^Collection tags Mirror not mirrored Records 0/);
    const [download] = await Promise.all([page.waitForEvent('download'), dev.press('Export')]);
    expect(readFileSync(await download.path(), 'latin1')).toMatch(/^SQLite format 3/);
    await dev.press('Run maintenance');
    await seesRow(/^Deleted 0 expired items\.$/, '[role=status]');
  });

  it('lists the watchers while they run, those from before it was mounted too', async () => {
    await page.evaluate(async () => {
      unmount();
      window.stopSql = pb.db.watch('SELECT 1 AS one').subscribe(() => {});
      pb.collection('_superusers')
        .watchList()
        .subscribe(
          () => {},
          () => {},
        );
      await pb.db.select('SELECT 1');
      mountDevtools(pb);
    });
    await dev.show('Watchers');
    await seesRows(
      /watchRecords posts sort title Policy cacheAndNetwork .* 1 record/,
      /db\.watch SELECT 1 AS one/,
      /watchList _superusers .*threw \(refused 403\)/,
    );
    await page.evaluate(() => stopSql());
    await add('Otter');
    await seesRows(/watchRecords posts .* 2 records/, /watchList/);
    await dev.show('Timeline');
    await seesRow(/create posts .*sent/);
  });

  it('runs live SQL, and refuses a statement that is wrong or writes', async () => {
    const run = async (sql) => {
      await dev.panel.getByLabel('SQL query').fill(sql);
      await page.keyboard.press('Control+Enter');
    };
    await dev.show('SQL');
    await run("SELECT data ->> 'title' AS title FROM services ORDER BY 1");
    await add('<b>Otter</b>');
    await expect.poll(() => dev.rows('td')).toEqual(['<b>Otter</b>', 'Heron']);
    await run(`SELECT 1234 AS password, '{"wifiPassword":"a\\"b","passwords":[1],"n":1}' AS data`);
    await expect
      .poll(() => dev.rows('td'))
      .toEqual(['[hidden]', '{"wifiPassword":"[hidden]","passwords":"[hidden]","n":1}']);
    await run('SELECT * FROM nowhere');
    await seesRow(/no such table: nowhere/, '[role=alert]');
    await run('DELETE FROM services');
    await seesRow(/read/, '[role=alert]');
    expect(await page.evaluate(() => pb.db.select('SELECT id FROM services'))).toHaveLength(2);
  });

  it("shows no token or password, and nothing of the last user's", async () => {
    const user = await world.user();
    await page.evaluate(
      ([email, password]) => pb.collection('users').authWithPassword(email, password),
      [user.email, PASSWORD],
    );
    const token = await page.evaluate(async () => {
      const { token } = pb.authStore;
      await pb
        .collection('tags')
        .getList(1, 5, { filter: 'label = "private"', token, password: 'open-sesame' });
      pb.sync.pause();
      await posts.create({ title: 'private' }, { requestPolicy: 'cacheFirst' });
      return token;
    });
    await dev.expand('getList tags');
    await seesRow(/token\s?\[hidden\]\s?password\s?\[hidden\]/, '.more');
    expect(await dev.panel.textContent()).not.toContain(token.slice(-20));
    await dev.show('Outbox');
    await dev.expand('create posts');
    await seesRow(/private/, '.more');

    await page.evaluate(() => pb.authStore.clear());
    await dev.panel.getByText('The outbox is empty.').waitFor();
    await dev.show('Timeline');
    await seesRow(/The user has changed/);
    expect(await dev.panel.textContent()).not.toContain('private');
  });

  it("keeps out the guest's warnings behind a user, and another client's calls", async () => {
    const user = await world.user();
    const warned = page.waitForEvent('console', (message) => message.text().includes('was parked'));
    await page.evaluate(
      async ([url, email, password]) => {
        const other = new PocketBase(url, { name: 'other' });
        mountDevtools(other);
        mountDevtools(pb);
        pb.sync.pause();
        await pb.collection('tasks').create({ title: 'a' }, { requestPolicy: 'cacheFirst' });
        await pb.collection('users').authWithPassword(email, password);
        await pb.sync.now();
        await other.collection('comments').getList();
        await pb.collection('tags').getList();
      },
      [net.url, user.email, PASSWORD],
    );
    await warned;
    await seesRow(/getList tags .*network/);
    expect((await dev.rows()).join()).not.toMatch(/tasks|comments/);
    await dev.panel.getByLabel('Client').selectOption('other');
    await seesRow(/getList comments/);
  });

  it('draws only the latest of many calls, and the rest on request', async () => {
    await page.evaluate(async () => {
      for (let n = 1; n <= 150; n++)
        await pb.collection('tags').getList(n, 1, { requestPolicy: 'cacheOnly' });
    });
    await seesRow(/page 150 .*cache/);
    expect(await dev.rows()).toHaveLength(100);
    await dev.press('Show earlier');
    await seesRow(/page 2 /);
  });

  it('takes in scopes and adapters', async () => {
    const backend = await behindProxy(startJsonServer({ todos: [] }));
    await page.evaluate(
      ([url, todos]) => {
        const call = (init) =>
          fetch(todos, { ...init, headers: { 'Content-Type': 'application/json' } }).then((reply) =>
            reply.json(),
          );
        const adapter = {
          pull: async () => ({ records: await call() }),
          get: async () => null,
          push: ({ id, data }) => call({ method: 'POST', body: JSON.stringify({ id, ...data }) }),
        };
        window.second = new PocketBase(url, {
          schema,
          name: 'second',
          adapters: { todos: adapter },
          sync: { retryDelay: 200_000 },
        });
        mountDevtools(second);
      },
      [net.url, `${backend.net.url}/todos`],
    );
    await dev.switchTo('Offline');
    await page.evaluate(() => second.scoped('north').collection('todos').create({ title: 'a' }));
    await seesRow(/north create todos .*queued/);
    await dev.panel.getByLabel('Client').selectOption('Scope: north');
    await dev.show('Outbox');
    await seesRows(/create todos\/\w+ Waits for the network/);
    await dev.switchTo('Online');
    await expect.poll(() => titles(backend.rows('todos'))).toEqual(['a']);

    await page.evaluate(() => second.close());
    await dev.panel.getByLabel('Client').waitFor({ state: 'detached' });
  });

  it('leaves the page and the network alone once it is unmounted', async () => {
    await dev.switchTo('Offline');
    await add('Otter');
    await seesStatus('Offline, 1 waiting');
    // As React's strict mode does.
    await page.evaluate(
      () =>
        [unmount(), mountDevtools(pb)(), (window.unmount = mountDevtools(pb)), mountDevtools(pb)()].length,
    );
    await seesStatus('Offline, 1 waiting');
    expect(await page.locator('pb-devtools').count()).toBe(1);
    await page.evaluate(() => unmount());
    expect(await page.locator('pb-devtools').count()).toBe(0);
    await expect.poll(onServer).toEqual(['Heron', 'Otter']);

    await expect(page.evaluate(() => mountDevtools({}))).rejects.toThrow(
      "needs a client from 'pocketbase-offline'",
    );
    await expect(page.evaluate(() => mountDevtools(pb, { theme: 'blue' }))).rejects.toThrow(
      'Use one of: system, light, dark',
    );
  });

  it("works by keyboard, and keeps its keys from the app's shortcuts", async () => {
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    await page.evaluate(() =>
      pb
        .collection('tags')
        .getList()
        .then(() => pb.collection('comments').getList()),
    );
    await press('Escape');
    expect(await focused()).toMatch(/^Devtools/);
    await press('Enter', 'ArrowLeft');
    expect(await focused()).toBe('SQL');
    await press('ArrowRight', 'Tab', 'ArrowRight', 'ArrowRight');
    await seesStatus('Offline');

    await press('Tab', 'Tab', 'Tab');
    await page.keyboard.type('getList');
    await seesRows(/comments/, /tags/);
    await press('Tab', 'Tab', 'Tab', 'ArrowDown', 'Enter');
    expect(await focused()).toContain('getList tags');
    await seesRow(/getList tags: from the network/, '.more');

    const { height } = await dev.panel.boundingBox();
    await dev.panel.getByRole('separator').press('ArrowUp');
    expect((await dev.panel.boundingBox()).height).toBe(height + 40);
    // Only those on the closed panel's button.
    expect(await page.evaluate(() => shortcuts)).toEqual(['keyup Escape', 'keydown Enter', 'keypress Enter']);
  });

  it.each([
    ['light', 360],
    ['dark', 360],
    ['dark', 1200],
  ])('fits and passes axe in the %s scheme, %i pixels wide', async (colorScheme, width) => {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 740 });
    await page.evaluate(() =>
      pb.collection('tasks').create({ title: 'a'.repeat(150) }, { requestPolicy: 'cacheFirst' }),
    );
    await seesStatus('1 failed');
    await page.evaluate(axe.source);
    const expectSound = async () => {
      const { violations } = await page.evaluate("axe.run('pb-devtools')");
      expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)).toEqual([]);
      const overflow = (elements) =>
        elements.filter((one) => one.scrollWidth > one.clientWidth).map((one) => one.className || one.id);
      expect(await page.locator('html, .panel, .tabs, #view').evaluateAll(overflow)).toEqual([]);
    };
    const rows = {
      Timeline: 'create tasks',
      Outbox: 'create tasks',
      Collections: 'posts',
      Watchers: 'posts',
      SQL: '',
    };
    for (const [tab, row] of Object.entries(rows)) {
      await dev.show(tab);
      if (row) await dev.expand(row);
      await dev.panel
        .locator(row ? '.more' : 'td')
        .first()
        .waitFor();
      await expectSound();
    }
    const background = await dev.panel.evaluate((panel) => getComputedStyle(panel).backgroundColor);
    expect(background === 'rgb(255, 255, 255)').toBe(colorScheme === 'light');
    await dev.close();
    await expectSound();
  });
});
