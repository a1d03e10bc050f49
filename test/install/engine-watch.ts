/** A text that only the engine's code holds, and the start of a WebAssembly module in base64. */
const MARKS = { engine: 'SQLite could not be loaded', sqlite: 'AGFzbQEAAAA' };

/** How many of these scripts hold the engine, and how many SQLite. */
export function copiesIn(scripts: string[]) {
  const count = (mark) => scripts.filter((script) => script.includes(mark)).length;
  return { engine: count(MARKS.engine), sqlite: count(MARKS.sqlite) };
}

/** The same for what a proxy has sent in full. A file that was downloaded twice counts twice. */
export async function copiesSentBy(proxy) {
  const sent = proxy.requests.filter(({ bytes }) => bytes > 10_000);
  return copiesIn(await Promise.all(sent.map(async ({ url }) => (await fetch(proxy.url + url)).text())));
}

/** Call before the page loads. The result tells where SQLite runs, and the page's warnings about workers. */
export async function watchEngine(page) {
  const warnings: string[] = [];
  let workers = 0;
  page.on('worker', () => workers++);
  page.on('console', (message) => {
    if (message.type() === 'warning' && /worker/i.test(message.text())) warnings.push(message.text());
  });
  await page.addInitScript(() => {
    const { instantiate } = WebAssembly;
    WebAssembly.instantiate = (...args) => ((window.hasSqlite = true), instantiate(...args));
  });
  return async () => {
    const isOnPage = await page.evaluate(() => window.hasSqlite);
    return { thread: isOnPage ? 'page' : workers ? 'worker' : 'none', warnings };
  };
}

export const IN_A_WORKER = { thread: 'worker', warnings: [] };
