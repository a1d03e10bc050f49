// Writes docs/devtools.png. Given a folder, it also writes every tab there: wide and on a phone, light and dark.
import { join } from 'node:path';
import { launchBrowser } from '../browser/harness-chromium.js';
import { startServer } from '../server/server.js';
import { developer, serveFieldNotes } from './devtools-page.js';

const [folder] = process.argv.slice(2);
const [site, server, browser] = await Promise.all([serveFieldNotes(), startServer(), launchBrowser()]);
try {
  const onServer = server.admin.collection('posts');
  const heron = await onServer.create({ title: 'A heron at the weir' });
  await onServer.create({ title: 'Frost on the south slope' });
  for (const label of ['birds', 'weather']) await server.admin.collection('tags').create({ label });

  const page = await browser.newPage({ viewport: { width: 1180, height: 700 } });
  const dev = developer(page);
  await page.addInitScript(() => localStorage.setItem('pocketbase-offline:devtools:height', '470'));
  await page.goto(`${site.url}/?server=${server.url}`);
  await page.getByRole('listitem').first().waitFor();
  await dev.open();
  await page.evaluate(async () => {
    await pb.sync.pull('tags');
    await pb.collection('comments').getList(1, 20, { expand: 'post' });
    await pb.collection('tasks').create({ title: 'Count the nests' }, { requestPolicy: 'cacheFirst' });
    await pb.sync.now();
    pb.db.watch('SELECT count(*) FROM services').subscribe(() => {});
  });
  await dev.switchTo('Offline');
  await page.evaluate(async (id) => {
    const { id: post } = await posts.create({ title: 'Otter tracks by the ford' });
    await pb.collection('comments').create({ post, text: 'Two adults' });
    await posts.update(id, { 'views+': 1 });
    await posts.getList(1, 20, { filter: 'title ~ "otter"', sort: '-created' });
    await pb.collection('projects').getList(2, 20);
  }, heron.id);

  const shoot = async (path) => {
    await page.mouse.move(0, 0);
    await page.waitForTimeout(600);
    await page.screenshot({ path });
  };
  await shoot('docs/devtools.png');

  const opened = {
    Timeline: 'getList posts',
    Outbox: 'create tasks',
    Collections: 'posts',
    Watchers: 'posts',
  };
  for (const [width, height, colorScheme] of folder
    ? [
        [1180, 700, 'light'],
        [1180, 700, 'dark'],
        [360, 700, 'light'],
        [360, 700, 'dark'],
      ]
    : []) {
    await page.setViewportSize({ width, height });
    await page.emulateMedia({ colorScheme });
    for (const tab of [...Object.keys(opened), 'SQL']) {
      await dev.show(tab);
      if (width > 360 && colorScheme === 'light' && opened[tab]) await dev.expand(opened[tab]);
      if (tab === 'SQL') await dev.panel.getByLabel('Examples').selectOption('Latest records');
      await shoot(join(folder, `${width}-${colorScheme}-${tab}.png`));
    }
    await dev.close();
    await shoot(join(folder, `${width}-${colorScheme}-closed.png`));
    await dev.open();
  }
} finally {
  await Promise.all([browser.close(), site.stop(), server.stop()]);
}
