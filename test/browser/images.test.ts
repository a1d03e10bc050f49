import { writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, beforeEach, expect, it, onTestFinished } from 'vitest';
import { downloads, photo, silence } from '../files/samples.js';
import { startProxy } from '../server/index.js';
import { listen } from '../server/listen.js';
import { PASSWORD, useWorld } from '../support/world.js';
import { addServiceWorker, startServiceWorker } from './harness-pages.js';
import { describeBrowser, launchBrowser, serveGuardedLibrary } from './harness.js';

// Outages happen at the proxy, so they cut off the worker too. A parameter such as `fresh` makes a URL that the
// browser's own cache has never seen.
describeBrowser('file URLs in Chromium', () => {
  const world = useWorld();
  let browser, site, context, page, net;
  beforeAll(async () => {
    net = await startProxy(world.server.url);
    const proxy = { '/pb/': { target: net.url, rewrite: (path) => path.slice('/pb'.length) } };
    site = await serveGuardedLibrary({ logLevel: 'silent', preview: { proxy } });
    await Promise.all([addServiceWorker(site), addServiceWorker(site, 'workbox')]);
    browser = await launchBrowser({ args: ['--autoplay-policy=no-user-gesture-required'] });
  });
  afterAll(() => Promise.all([browser?.close(), site?.stop(), net?.stop()]));
  beforeEach(async () => {
    net.mode = 'online';
    net.requests.length = 0;
    context = await browser.newContext();
    page = await context.newPage();
  });
  afterEach(() => context.close());

  async function connect({ url = net.url, tab = page, ...options } = {}) {
    await tab.waitForFunction(() => window.lib);
    const start = ([url, options]) => {
      window.pb = new lib.default(url, { schema, sync: { auto: false }, ...options });
      window.posts = pb.collection('posts');
    };
    await tab.evaluate(start, [url, options]);
  }
  async function load(options = {}) {
    await (options.tab ?? page).goto(site.url);
    await connect(options);
  }
  async function loadWithWorker({ worker, ...options } = {}) {
    await load(options);
    await page.evaluate(startServiceWorker, worker);
  }

  const seedPost = async (...files) => (await world.seed('posts', [{ title: 'seeded', files }]))[0];
  const urlOf = ({ collectionId, id }, name, base = net.url) =>
    `${base}/api/files/${collectionId}/${id}/${name}`;
  const width = (url) => page.evaluate((url) => widthAt(url), url);
  const kept = (record, name, thumb?) => page.evaluate((args) => isKept(...args), [record, name, thumb]);
  async function show(record, name, base?) {
    await width(urlOf(record, name, base));
    await expect.poll(() => kept(record, name)).toBe(true);
  }
  const addPhoto = () =>
    page.evaluate(async () => posts.create({ title: 'unsent', files: [await drawPhoto(30)] }));
  const signIn = ({ email }) =>
    page.evaluate((args) => pb.collection('users').authWithPassword(...args), [email, PASSWORD]);

  it('gives another tab a working URL with the first value that names the upload, with no worker', async () => {
    const tab = await context.newPage();
    await load({ tab });
    await tab.evaluate(async () => {
      await pb.ready;
      window.shown = new Promise((resolve) =>
        posts
          .watchRecords({ requestPolicy: 'cacheOnly' })
          .subscribe(([post]) => post && resolve(widthAt(pb.files.getURL(post, post.files[0])))),
      );
    });
    net.mode = 'offline';
    await load();
    await page.evaluate(async () => {
      // Large enough for its row to be stored well ahead of its bytes.
      const file = new File([await drawPhoto(30), new Uint8Array(2_000_000)], 'large.png');
      await posts.create({ title: 'unsent', files: [file] });
    });
    expect(await tab.evaluate(() => shown)).toBe(30);
  });

  it.each(['serve-files', 'workbox'])('keeps what the page shows, with %s', async (worker) => {
    const post = await seedPost(photo(), photo(), photo());
    const [whole, small, unseen] = post.files;
    await loadWithWorker({ worker });
    await show(post, whole);
    expect(await width(`${urlOf(post, small)}?thumb=100x100`)).toBe(100);
    await expect.poll(() => kept(post, small, '100x100')).toBe(true);
    expect(downloads({ net })).toHaveLength(2);

    net.mode = 'offline';
    await load();
    const byName = { ...post, collectionId: 'posts' };
    const urls = [
      urlOf(byName, whole),
      `${urlOf(post, whole)}?thumb=100x100&token=`,
      `${urlOf(byName, small)}?thumb=100x100`,
      urlOf(post, small),
      urlOf(post, unseen),
    ];
    expect(await Promise.all(urls.map(width))).toEqual([200, 200, 100, 0, 0]);

    // The original only stood in.
    net.mode = 'online';
    await page.evaluate(() => pb.sync.now());
    expect(await width(`${urlOf(post, whole)}?thumb=100x100&fresh`)).toBe(100);
  });

  it('answers a hand-built URL of an upload with no schema, before and after the rename', async () => {
    await loadWithWorker({ schema: undefined, fileCacheSize: 0 });
    net.mode = 'offline';
    const post = await addPhoto();
    const url = urlOf({ ...post, collectionId: '' }, [post.files].flat()[0]);
    expect([await width(url), await width(`${url}?thumb=100x100`)]).toEqual([30, 30]);

    net.mode = 'online';
    await page.evaluate(() => pb.sync.now());
    // The cache has no room, so this comes from the server, under the name that it gave.
    await expect.poll(() => kept(post, [post.files].flat()[0])).toBe(false);
    expect(await width(`${url.replace('files//', 'files/posts/')}?fresh`)).toBe(30);
    const [sent] = await world.onServer('posts');
    expect(downloads({ net }).at(-1).url).toBe(`/api/files/posts/${sent.id}/${sent.files[0]}?fresh`);
  });

  it('stays within fileCacheSize, and keeps no error or foreign page', async () => {
    const post = await seedPost(photo(), photo(), photo('large.png', 400), photo());
    const [first, second, large, portal] = post.files;
    await loadWithWorker({ fileCacheSize: 60_000 });
    await show(post, first);
    expect(await width(urlOf(post, large))).toBe(400);
    expect(await page.evaluate(async (url) => (await fetch(url)).status, urlOf(post, 'none.png'))).toBe(404);
    net.mode = 'portal';
    expect(await width(urlOf(post, portal))).toBe(0);
    net.mode = 'online';
    await show(post, second);
    const others = [first, large, portal, 'none.png'];
    expect(await Promise.all(others.map((name) => kept(post, name)))).toEqual([false, false, false, false]);
  });

  it("lets the client's own downloads through", async () => {
    const post = await seedPost(photo());
    await loadWithWorker();
    await show(post, post.files[0]);
    net.mode = 'offline';
    const outcome = await page.evaluate(async (post) => {
      const read = (options) => pb.files.getFileData(post, post.files[0], { thumb: '100x100', ...options });
      const standIn = pb.metaOf(await read()).complete;
      return [standIn, await read({ requestPolicy: 'networkOnly' }).catch(({ status }) => status)];
    }, post);
    expect(outcome).toEqual([false, 0]);
  });

  it("neither shows nor keeps one user's protected file for another", async () => {
    const [ann, ben] = [await world.user(), await world.user()];
    const [secret] = await world.seed('documents', [{ title: 'secret', owner: ann.id, file: photo() }]);
    const post = await seedPost(photo());
    const url = urlOf(secret, secret.file);
    await loadWithWorker({ clearOnLogout: false });
    await signIn(ann);
    const token = await page.evaluate(() => pb.files.getToken());
    expect(await width(`${url}?token=${token}`)).toBe(200);
    await expect.poll(() => kept(secret, secret.file)).toBe(true);

    await signIn(ben);
    expect(await width(url)).toBe(0);
    // The server honours a token that is still in the page, but the file is not Ben's to keep.
    expect(await width(`${url}?token=${token}&fresh`)).toBe(200);
    await show(post, post.files[0]);
    expect(await kept(secret, secret.file)).toBe(false);
    net.mode = 'offline';
    await load({ clearOnLogout: false });
    expect([await width(url), await width(`${url}?token=${token}`)]).toEqual([0, 0]);

    net.mode = 'online';
    await signIn(ann);
    net.mode = 'offline';
    expect(await width(url)).toBe(200);
  });

  it('serves a server under a sub-path of the app, where an uploaded page does not run', async () => {
    const script = '<script>localStorage.ran = true</script>';
    const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7">${script}</svg>`;
    await loadWithWorker({ url: '/pb' });
    net.mode = 'offline';
    const post = await page.evaluate(
      async ([script, svg]) => {
        const page = new File([script], 'page.html', { type: 'text/html' });
        const drawing = new File([svg], 'drawing.svg', { type: 'image/svg+xml' });
        return posts.create({ title: 'active', files: [page, drawing, await drawPhoto(30)] });
      },
      [script, svg],
    );
    const [html, drawing, png] = post.files.map((name) => urlOf(post, name, `${site.url}/pb`));
    const direct = await page.evaluate((post) => pb.files.getURL(post, post.files[1]), post);
    expect([await width(drawing), await width(direct), await width(png)]).toEqual([7, 7, 30]);

    for (const url of [html, drawing, `${png}?download=1`]) {
      const saving = page.waitForEvent('download');
      await page.evaluate((url) => void (location.href = url), url);
      expect(url).toContain((await saving).suggestedFilename());
    }
    const policy = await page.evaluate(
      async (url) => (await fetch(url)).headers.get('Content-Security-Policy'),
      html,
    );
    expect([policy, await page.evaluate(() => localStorage.ran)]).toEqual([
      expect.stringMatching(/^sandbox;/),
      undefined,
    ]);
  });

  it('serves images in HTML that loads before the client exists, and a page that has none', async () => {
    const post = await seedPost(photo(), photo());
    const [early, other] = post.files;
    await loadWithWorker();
    async function render(url) {
      await writeFile(join(site.outDir, 'rendered.html'), `<img src="${url}">`);
      await page.goto(`${site.url}/rendered.html`, { waitUntil: 'domcontentloaded' });
    }
    async function hydrate() {
      const [, url] = /src="(.*?)"/.exec(await (await fetch(site.url)).text());
      await page.addScriptTag({ url, type: 'module' });
      await connect();
    }
    const rendered = () => page.evaluate(() => document.images[0].naturalWidth);

    await render(urlOf(post, early));
    await expect.poll(rendered).toBe(200);
    await hydrate();
    await expect.poll(() => kept(post, early)).toBe(true);

    net.mode = 'offline';
    net.requests.length = 0;
    await render(`${urlOf(post, early)}?fresh`);
    await expect.poll(() => downloads({ net })).not.toEqual([]);
    await hydrate();
    await expect.poll(rendered).toBe(200);

    net.mode = 'online';
    await page.evaluate(() => pb.close());
    expect(await width(urlOf(post, other))).toBe(200);
  });

  it("picks the client of the URL's server, and falls back on the network when a store fails", async () => {
    const post = await seedPost(photo());
    await loadWithWorker({ url: '/pb' });
    await connect();
    await show(post, post.files[0]);
    net.mode = 'offline';
    const url = `${urlOf(post, post.files[0])}?fresh`;
    expect([await width(url), await width(urlOf(post, post.files[0], `${site.url}/pb`))]).toEqual([200, 0]);

    net.mode = 'online';
    await page.evaluate(async (url) => {
      await pb.close();
      const fail = () => Promise.reject(new Error('No disk'));
      const storage = { getItem: fail, setItem: fail, removeItem: fail, keys: fail };
      await new lib.default(url, { storage, logger() {} }).ready.catch(() => {});
    }, net.url);
    expect(await width(`${url}&again`)).toBe(200);
  });

  /** Plays from a point, and gives the duration once the time has moved on. */
  const play = (url, from = 0) =>
    page.evaluate(
      async ([url, from]) => {
        if (window.audio?.src !== url) window.audio = new Audio(url);
        audio.currentTime = from;
        await audio.play();
        await new Promise((resolve, reject) => {
          audio.ontimeupdate = () => audio.currentTime > from && resolve();
          audio.onerror = () => reject(new Error(audio.error.message));
        });
        return audio.duration;
      },
      [url, from],
    );

  it('plays and seeks in audio, online and then offline, and answers ranges', async () => {
    const post = await seedPost(silence(600));
    const url = urlOf(post, post.files[0]);
    await loadWithWorker();
    expect(await play(url)).toBe(600);
    await expect.poll(() => kept(post, post.files[0])).toBe(true);
    expect(await play(url, 590)).toBe(600);

    net.mode = 'offline';
    await load();
    expect([await play(`${url}?fresh`), await play(`${url}?fresh`, 590)]).toEqual([600, 600]);
    const ask = async ([url, range]) => {
      const response = await fetch(url, { headers: { Range: `bytes=${range}` } });
      return `${response.status} ${response.headers.get('Content-Range')} ${(await response.blob()).size}`;
    };
    const ranges = ['0-3', '4800040-9999999', '-2', '4800044-', '0-1,4-5'];
    expect(await Promise.all(ranges.map((range) => page.evaluate(ask, [url, range])))).toEqual([
      '206 bytes 0-3/4800044 4',
      '206 bytes 4800040-4800043/4800044 4',
      '206 bytes 4800042-4800043/4800044 2',
      '416 bytes */4800044 0',
      '200 null 4800044',
    ]);
  });

  it('plays a large file whose download has not ended, from a server that allows no CORS', async () => {
    const file = silence(6000);
    const start = Buffer.from(await file.slice(0, 2_000_000).arrayBuffer());
    const image = Buffer.from(await photo().arrayBuffer());
    const server = await listen(
      createServer(({ url }, response) => {
        if (url.endsWith('.png')) response.end(image);
        else response.writeHead(200, { 'Content-Type': file.type, 'Content-Length': file.size }).write(start);
      }),
    );
    onTestFinished(server.stop);
    await loadWithWorker({ url: server.url });
    expect(await play(`${server.url}/api/files/posts/a/large.wav`)).toBe(6000);
    expect(await width(`${server.url}/api/files/posts/a/photo.png`)).toBe(200);
  });
});
