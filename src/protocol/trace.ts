import { callSafely } from '../support/emitter.js';
import { messageOf } from '../support/errors.js';
import type { LogEntry, LogLevel } from '../support/logger.js';
import { type Dictionary, isObject, omitUndefined, randomKey } from '../support/values.js';
import { failureOf } from './failure.js';

/** A log entry with what only the devtools may see, since it can quote the user's data. */
export interface TraceEntry extends LogEntry {
  details?: Dictionary | undefined;
  /** The two halves of the message, for the timeline's columns. */
  words?: { subject: string; result: string } | undefined;
}

/** What is known of some work: `data` for any logger, and `details` for the devtools alone. */
export interface Facts {
  /** A few words, such as `getList posts` or `from the cache`. */
  text: string;
  data?: Record<string, string | number | boolean | null | undefined>;
  details?: Dictionary;
  words?: TraceEntry['words'];
}

/** How some work ended, and when. */
export interface Ending<T> {
  result: PromiseSettledResult<T>;
  at: number;
}

/** Work that takes time. It is logged as `NAME.start`, at `debug`, and as `NAME.end`. */
export interface Span<T> {
  name: 'read' | 'write' | 'push' | 'pull' | 'snapshot' | 'maintenance';
  subject(): Facts;
  outcome(value: T): Facts;
}

/** The app's own calls are many, and so end at `debug` too. */
const CALLS: readonly Span<unknown>['name'][] = ['read', 'write'];

/** Why something failed. The message may quote a value, so a logger gets only the kind and the status. */
export function describeFailure(error: unknown): Facts {
  const failure = failureOf(error);
  const { status: given, isAbort, response, originalError } = isObject(error) ? error : ({} as Dictionary);
  const status = failure?.status ?? (Number(given) || 0);
  const unmarked = isAbort ? 'aborted' : status ? 'refused' : 'error';
  const cause = failure?.timedOut ? 'timeout' : (failure?.kind ?? unmarked);
  const fields = isObject(response) && isObject(response.data) ? response.data : {};
  return {
    text: status ? `${cause} ${status}` : cause,
    data: { cause, status },
    // With no response, the SDK's own message says only that something went wrong.
    details: {
      error: messageOf((!status && originalError instanceof Error && originalError) || error),
      ...(Object.keys(fields).length && { fieldErrors: fields }),
    },
  };
}

/** An outcome, followed by the failure that led to it. */
export function because(outcome: Facts, error: unknown): Facts {
  const { text, data, details } = describeFailure(error);
  return {
    text: `${outcome.text} (${text})`,
    data: { ...outcome.data, ...data },
    details: { ...outcome.details, ...details },
  };
}

/** Some work and what came of it. */
export function withOutcome(subject: Facts, outcome: Facts): Facts {
  return {
    text: `${subject.text}: ${outcome.text}`,
    data: { ...subject.data, ...outcome.data },
    details: { ...subject.details, ...outcome.details },
    words: { subject: subject.text, result: outcome.text },
  };
}

/** The outcome of work that has thrown. */
export const threw = (error: unknown): Facts => because({ text: 'threw', data: { outcome: 'threw' } }, error);

/** Writes the `debug` and `info` events. Nothing is worked out for a level that nobody has asked for. */
export class Tracer {
  readonly #send: (entry: TraceEntry) => void;
  readonly #level: () => LogLevel | undefined;

  constructor(send: (entry: TraceEntry) => void, level: () => LogLevel | undefined) {
    this.#send = send;
    this.#level = level;
  }

  /** Something that happened at one moment. */
  event(level: 'debug' | 'info', event: string, describe: () => Facts): void {
    if (!this.#isWanted(level)) return;
    callSafely(() => {
      const { text, data = {}, ...rest } = describe();
      this.#send({ level, event, message: text, data: omitUndefined(data) as LogEntry['data'], ...rest });
    }, undefined);
  }

  /** Logs work that has just begun. Returns the same promise, so that logging changes no order of events. */
  span<T>(span: Span<T>, work: Promise<T>): Promise<T> {
    if (!this.#isWanted(levelOfEnd(span))) return work;
    const ending = Promise.allSettled([work]).then(([result]) => ({ result, at: Date.now() }));
    this.spanSince(Date.now(), span, ending);
    return work;
  }

  /** `span` for work that began earlier, and may be over. */
  spanSince<T>(startedAt: number, span: Span<T>, ending: Promise<Ending<T>>): void {
    const ids = { span: randomKey().slice(0, 8), startedAt };
    this.event('debug', `${span.name}.start`, () => {
      const { text, data, details } = span.subject();
      return { text, data: { ...ids, ...data }, details };
    });
    void ending.then(({ result, at }) =>
      this.event(levelOfEnd(span), `${span.name}.end`, () => {
        const subject = span.subject();
        const outcome = result.status === 'fulfilled' ? span.outcome(result.value) : threw(result.reason);
        const duration = Math.max(0, at - startedAt);
        const whole = withOutcome(subject, outcome);
        return { ...whole, text: `${whole.text}, ${duration} ms`, data: { ...ids, ...whole.data, duration } };
      }),
    );
  }

  #isWanted(level: 'debug' | 'info'): boolean {
    const wanted = this.#level();
    return wanted === 'debug' || wanted === level;
  }
}

const levelOfEnd = ({ name }: Pick<Span<unknown>, 'name'>): 'debug' | 'info' =>
  CALLS.includes(name) ? 'debug' : 'info';
