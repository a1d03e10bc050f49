import { callSafely } from './emitter.js';
import { messageOf } from './errors.js';

/**
 * The least level that is logged. `'info'` adds pushes, pulls, conflicts, connectivity, snapshots and maintenance to
 * the warnings, and `'debug'` adds every call and the source of every read.
 */
export type LogLevel = 'debug' | 'info' | 'warn';

/** One message of the client's log, as a `logger` receives it. */
export interface LogEntry {
  /** How much it matters. No event has the level `'error'`, since errors are thrown. */
  level: 'debug' | 'info' | 'warn' | 'error';
  /** A stable name to filter by, such as `push.end` or `outbox.parked`. */
  event: string;
  /** A description for people to read. Its wording may change between releases. */
  message: string;
  /** Names, ids and counts. Never a body, a filter, a header or a query string, so never a token or a password. */
  data?: Record<string, string | number | boolean | null>;
}

/**
 * Receives the client's log entries, on the page. An error that it throws goes to the console and stops
 * nothing.
 *
 * @example
 * ```ts
 * import PocketBase, { type Logger } from 'pocketbase-offline';
 *
 * const logger: Logger = ({ level, event, data }) => console.log(level, event, data);
 * const pb = new PocketBase('http://127.0.0.1:8090', { logger, logLevel: 'info' });
 * ```
 */
export type Logger = (entry: LogEntry) => void;

const consoleLogger: Logger = ({ level, message }) => {
  if (level === 'warn' || level === 'error') console.warn(`[pocketbase-offline] ${message}`);
};

export class Log {
  readonly #logger: Logger;
  readonly #warned: Set<string>;

  /** Logs that share `warned` give a `warnOnce` message once between them. */
  constructor(logger: Logger = consoleLogger, warned = new Set<string>()) {
    this.#warned = warned;
    this.#logger = logger;
  }

  write(level: LogEntry['level'], event: string, message: string, data?: LogEntry['data']): void {
    callSafely(this.#logger, { level, event, message, data });
  }

  warnOnce(event: string, message: string, data?: LogEntry['data']): void {
    if (this.#warned.has(message)) return;
    this.#warned.add(message);
    this.write('warn', event, message, data);
  }

  /** A handler for a failure that no caller is waiting for. */
  failure(event: string, what: string): (error: unknown) => void {
    return (error) => this.warnOnce(event, `${what}: ${messageOf(error)}`);
  }
}
