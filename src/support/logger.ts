import { callSafely } from './emitter.js';
import { messageOf } from './errors.js';

export interface LogEntry {
  level: 'debug' | 'info' | 'warn' | 'error';
  event: string;
  message: string;
  /** Names, ids and counts. Never a request or a record, so never a token or a password. */
  data?: Record<string, string | number | boolean | null>;
}

export type Logger = (entry: LogEntry) => void;

const consoleLogger: Logger = ({ level, message }) => {
  if (level === 'warn' || level === 'error') console.warn(`[pocketbase-offline] ${message}`);
};

export class Log {
  readonly #logger: Logger;
  readonly #warned = new Set<string>();

  constructor(logger: Logger = consoleLogger) {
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
