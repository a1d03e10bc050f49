import { EventEmitter, once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { listen } from '../server/listen.js';

function refusingProxy() {
  const server = createServer((_request, response) => response.writeHead(403).end());
  return listen(server.on('connect', (_request, socket) => socket.destroy()));
}

/** `evaluate(work, ...args)` runs a function in the page. Data crosses as JSON, so every driver gives the same. */
function withEvaluate(tab) {
  const evaluate = async (work, ...args) => {
    const { value, error } = JSON.parse(
      await tab.run(`(async () => (${work})(...${JSON.stringify(args)}))()
        .then((value) => ({ value }), (error) => ({ error: String(error) })).then(JSON.stringify)`),
    );
    if (error) throw new Error(`In the page: ${error}`);
    return value;
  };
  return { ...tab, evaluate };
}

/** Starts a browser with a new profile. It reaches 127.0.0.1, and for anything else a proxy that refuses. */
export async function startBrowser(engine, isPrivate) {
  const folder = await mkdtemp(join(tmpdir(), 'pocketbase-offline-browser-'));
  const proxy = await refusingProxy();
  const cleanUp = () => Promise.all([proxy.stop(), rm(folder, { recursive: true, maxRetries: 5 })]);
  const browser = await engine.launch({ folder, proxy: proxy.url, isPrivate }).catch(async (error) => {
    await cleanUp();
    throw error;
  });
  return {
    pid: browser.pid,
    openTab: async () => withEvaluate(await browser.openTab()),
    close: () => browser.close().finally(cleanUp),
  };
}

/** Drives a tab over HTTP from now on, for when WebKit ends its WebDriver session and the page lives on. */
export async function withoutDriver(tab) {
  const answers = new EventEmitter();
  let order = { id: 0 };
  // Each side repeats its latest word, since requests die with the network process.
  const server = await listen(
    createServer(async (request, response) => {
      const { id, value } = await json(request).catch(() => ({}));
      answers.emit(String(id), value);
      response.writeHead(200, { 'Access-Control-Allow-Origin': '*' }).end(JSON.stringify(order));
    }),
  );
  onTestFinished(server.stop);
  await tab.evaluate((url) => {
    let started = 0;
    let answer = {};
    setInterval(async () => {
      const { id, expression } = await (
        await fetch(url, { method: 'POST', body: JSON.stringify(answer) })
      ).json();
      if (id <= started) return;
      started = id;
      answer = { id, value: await new Function(`return ${expression}`)() };
    }, 50);
  }, server.url);
  return withEvaluate({
    async run(expression) {
      order = { id: order.id + 1, expression };
      return (await once(answers, String(order.id)))[0];
    },
  });
}
