// Playwright follows every request of a page, which costs more than a request on loopback does. So the
// benchmark speaks the DevTools protocol itself, and switches nothing on.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { NO_BROWSER, browserArgs, findChromium } from '../browser/harness-chromium.js';

const ARGS = [
  '--headless',
  '--no-sandbox',
  '--remote-debugging-pipe',
  '--disable-dev-shm-usage',
  '--disable-extensions',
  '--disable-background-timer-throttling',
  '--disable-backgrounding-occluded-windows',
  '--disable-renderer-backgrounding',
  // Otherwise a measurement of memory waits for the next garbage collection.
  '--enable-blink-features=ForceEagerMeasureMemory',
  '--password-store=basic',
  '--use-mock-keychain',
];

export class Chromium {
  #process;
  #exited;
  #calls = new Map();
  #lastId = 0;

  /** With a profile on disk, so that IndexedDB is there too. */
  constructor(profile) {
    const executable = findChromium();
    if (!executable) throw new Error(NO_BROWSER);
    this.#process = spawn(
      executable,
      [...browserArgs, ...ARGS, `--user-data-dir=${profile}`, 'about:blank'],
      {
        stdio: ['ignore', 'ignore', 'ignore', 'pipe', 'pipe'],
      },
    );
    this.#exited = once(this.#process, 'exit').then(() => this.#failAll('Chromium has exited.'));
    let unread = '';
    this.#process.stdio[4].setEncoding('utf8').on('data', (text) => {
      const messages = (unread + text).split('\0');
      unread = messages.pop();
      for (const message of messages) this.#receive(JSON.parse(message));
    });
  }

  send(method, params = {}, sessionId = undefined) {
    const id = ++this.#lastId;
    this.#process.stdio[3].write(`${JSON.stringify({ id, method, params, sessionId })}\0`);
    return new Promise((resolve, reject) => this.#calls.set(id, { resolve, reject }));
  }

  /** Resolves once the page has navigated. */
  async open(url) {
    const { targetId } = await this.send('Target.createTarget', { url: 'about:blank', newWindow: true });
    const { sessionId } = await this.send('Target.attachToTarget', { targetId, flatten: true });
    const send = (method, params) => this.send(method, params, sessionId);
    await send('Page.navigate', { url });
    return {
      send,
      close: () => this.send('Target.closeTarget', { targetId }),
      async evaluate(expression) {
        const options = { expression, awaitPromise: true, returnByValue: true };
        const { result, exceptionDetails } = await send('Runtime.evaluate', options);
        if (exceptionDetails) throw new Error(result.description ?? exceptionDetails.text);
        return result.value;
      },
    };
  }

  async close() {
    this.#process.kill();
    await this.#exited;
  }

  #receive({ id, method, result, error }) {
    if (method === 'Inspector.targetCrashed') this.#failAll('A page has crashed.');
    const call = this.#calls.get(id);
    this.#calls.delete(id);
    if (error) call?.reject(new Error(error.message));
    else call?.resolve(result);
  }

  #failAll(message) {
    for (const { reject } of this.#calls.values()) reject(new Error(message));
    this.#calls.clear();
  }
}
