import type { SqlJsStatic } from 'sql.js';
import { messageOf } from '../../support/errors.js';
import { waitAtMost } from '../../support/time.js';
import { libraries } from '../libraries/index.js';

// The old extension functions would shadow SQLite's own math functions.
const CONFIG = { useOldExtensionFunctions: false };

/** sql.js never settles if its module fails while starting, as one from another version may. */
const PATIENCE = 20_000;

let loading: Promise<SqlJsStatic> | undefined;

async function loadInline(): Promise<SqlJsStatic> {
  const { default: init } = await libraries.sqliteInline();
  return init(CONFIG as object);
}

async function fetchWasm(url: string): Promise<ArrayBuffer> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`the server answered ${response.status}`);
  const wasmBinary = await response.arrayBuffer();
  // sql.js remembers a failed start for good, so what is plainly wrong is not handed to it.
  if (!WebAssembly.validate(wasmBinary)) throw new Error('the file is not WebAssembly');
  if (!new TextDecoder().decode(wasmBinary).includes('SQLite format 3'))
    throw new Error('the file is not SQLite');
  return wasmBinary;
}

async function loadFrom(url: string): Promise<SqlJsStatic> {
  const [wasmBinary, { default: init }] = await Promise.all([fetchWasm(url), libraries.sqliteBare()]);
  const starting = init({ ...CONFIG, wasmBinary });
  await waitAtMost(PATIENCE, starting);
  return Promise.race([starting, Promise.reject<never>(new Error('it did not start'))]);
}

function adviceOn(message: string, wasmUrl: string | undefined): string {
  // Each browser words it differently.
  if (/\bCSP\b|Content.Security.Policy|unsafe-eval/i.test(message))
    return " (a Content Security Policy must allow 'wasm-unsafe-eval')";
  return wasmUrl
    ? ` from wasmUrl "${wasmUrl}", which must serve sql-wasm-browser.wasm of the installed sql.js`
    : '';
}

/** Loads SQLite once for the page, worker or process. */
export function loadSqlite(wasmUrl: string | undefined): Promise<SqlJsStatic> {
  loading ??= (wasmUrl ? loadFrom(wasmUrl) : loadInline()).catch((cause: unknown) => {
    loading = undefined;
    const message = messageOf(cause);
    throw new Error(`SQLite could not be loaded${adviceOn(message, wasmUrl)}: ${message}`, { cause });
  });
  return loading;
}
