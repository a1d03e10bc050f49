import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { listen } from '../server/listen.js';
import { eventually } from '../support/world.js';
import { findCommand } from '../browser/harness-commands.js';

/** Only the system's Python has its GTK bindings. */
const PYTHON = '/usr/bin/python3';
const HAS_BINDINGS = "import gi; gi.require_version('WebKit2', '4.1')";

async function freePort() {
  const { url, stop } = await listen(createServer());
  await stop();
  return new URL(url).port;
}

function webDriver(url) {
  return async (method, path, body?) => {
    const { value } = await (await fetch(url + path, { method, body: JSON.stringify(body) })).json();
    if (value?.error && 'stacktrace' in value) throw new Error(`${value.error}: ${value.message}`);
    return value;
  };
}

function tabOf(session, handle) {
  const command = async (method, path, body?) => {
    await session('POST', '/window', { handle });
    return session(method, path, body);
  };
  return {
    goto: (url) => command('POST', '/url', { url }),
    run: (expression) => command('POST', '/execute/sync', { script: `return ${expression}`, args: [] }),
    async pick(path) {
      const input = await command('POST', '/element', { using: 'css selector', value: '[type=file]' });
      await command('POST', `/element/${Object.values(input)[0]}/value`, { text: path });
    },
    close: () => command('DELETE', '/window'),
  };
}

async function launch({ folder, proxy, isPrivate }) {
  const port = await freePort();
  const homes = ['DATA', 'CACHE', 'CONFIG'].map((kind) => [`XDG_${kind}_HOME`, join(folder, kind)]);
  const driver = spawn('xvfb-run', ['-a', 'WebKitWebDriver', '--host=127.0.0.1', `--port=${port}`], {
    // Its own process group, so that the X server and the browser end with it.
    detached: true,
    stdio: 'ignore',
    env: {
      ...process.env,
      ...Object.fromEntries(homes),
      TMPDIR: folder,
      WEBKIT_DISABLE_COMPOSITING_MODE: '1',
      NO_AT_BRIDGE: '1',
    },
  });
  const exited = once(driver, 'exit');
  const close = async () => {
    process.kill(-driver.pid);
    await exited;
  };
  try {
    const url = `http://127.0.0.1:${port}`;
    await eventually(() => webDriver(url)('GET', '/status'), 30_000);
    const profile = isPrivate ? [] : ['--profile', join(folder, 'profile')];
    const args = [join(import.meta.dirname, 'webkit-window.py'), '--proxy', proxy, ...profile];
    const alwaysMatch = { 'webkitgtk:browserOptions': { binary: PYTHON, args }, timeouts: { script: null } };
    const { sessionId } = await webDriver(url)('POST', '/session', { capabilities: { alwaysMatch } });
    const session = webDriver(`${url}/session/${sessionId}`);
    // The first tab stays open, since the session ends with the last.
    const handle = await session('GET', '/window');
    const openTab = async () => {
      await session('POST', '/window', { handle });
      return tabOf(session, (await session('POST', '/window/new', {})).handle);
    };
    return { pid: driver.pid, openTab, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** WebKitGTK, which is Safari's engine and not Safari. */
export const webkit = {
  name: 'WebKit',
  packages: 'webkit2gtk-driver xvfb xauth python3-gi gir1.2-webkit2-4.1 procps',
  isInstalled: () =>
    ['WebKitWebDriver', 'xvfb-run', 'xauth', 'ps'].every(findCommand) &&
    spawnSync(PYTHON, ['-c', HAS_BINDINGS]).status === 0,
  launch,
};
