import type { Collection, Schema } from '../../collections/index.js';
import { Debouncer } from '../../support/debouncer.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { ignore } from '../../support/errors.js';
import { monotonicTime } from '../../support/time.js';
import { type Local, collectionOf, lastChangeAfter, lastInvalidationOfAny } from '../local/index.js';
import type { Session } from '../session/index.js';
import { onTopics } from './derive.js';
import { topicsOf } from './topics.js';

/** Longer than the gap between two writes of a draining outbox, or between a response and its event. */
const QUIET = 150;
const LONGEST_BURST = 2000;

const isPath = (name: string): boolean => /^[/*]/.test(name);

/** The collections that views read, through other views too. Nothing for one that is no view. */
export function sourcesOf(schema: Schema, names: readonly string[]): string[] {
  const sources = new Set<Collection>();
  const visit = (name: string): void => {
    for (const source of schema.find(name)?.sources ?? []) {
      const collection = schema.resolve(source);
      if (sources.has(collection) || collection === schema.find(name)) continue;
      sources.add(collection);
      visit(source);
    }
  };
  names.forEach(visit);
  return [...sources].map(({ name }) => name);
}

/**
 * Tells a watcher when the server's answer may have changed, by the names of its `refetchWhen`. A queued write is no
 * reason until it has arrived, and nothing is that came before the last request.
 */
export class RefetchTriggers {
  readonly #session: Session;
  readonly #refetch: () => void;
  readonly #names = new Set<string>();
  readonly #stops: Unsubscribe[] = [];
  readonly #burst = new Debouncer(async () => this.#fire(), QUIET, LONGEST_BURST);
  #isLookWaiting = false;
  #isStopped = false;
  #askedAt = monotonicTime();
  #changedAt = 0;

  constructor(session: Session, refetch: () => void) {
    this.#session = session;
    this.#refetch = refetch;
  }

  /** A name is a path glob if it starts with `/` or `*`, and else both a tag and a collection. */
  add(names: readonly string[]): void {
    const session = this.#session;
    const added = names.filter((name) => !this.#names.has(name));
    if (!added.length || this.#isStopped) return;
    if (!this.#names.size) {
      this.#stops.push(
        onTopics(
          session,
          () => ['record_history', 'store_meta'],
          () => this.#lookSoon(),
        ),
        session.passedThrough.on((asked) => this.#isNamed(asked) && this.#note(monotonicTime())),
      );
    }
    for (const name of added) this.#names.add(name);
    // The remembered schema tells what a name is.
    void session.read(ignore).then(() => this.#listen(added), ignore);
  }

  /** The watcher is asking the server. */
  noteRequest(): void {
    this.#askedAt = monotonicTime();
  }

  stop(): void {
    this.#isStopped = true;
    this.#burst.stop();
    for (const stop of this.#stops.splice(0)) stop();
  }

  #listen(names: readonly string[]): void {
    const session = this.#session;
    const { schema } = session;
    for (const name of this.#isStopped ? [] : names) {
      const { name: service, type, known } = schema.resolve(name);
      const mayBeCollection = known || (!schema.collections.length && /^\w+$/.test(name));
      // The server sends no events of a view.
      if (!mayBeCollection || type === 'view' || session.adapterKeyOf(name)) continue;
      this.#stops.push(topicsOf(session).listen(service, '*', false, () => this.#note(monotonicTime())));
    }
    this.add(sourcesOf(schema, names));
  }

  #isNamed(asked: string): boolean {
    const { schema } = this.#session;
    return [...this.#names].some((name) => schema.resolve(name) === schema.resolve(asked));
  }

  #lookSoon(): void {
    if (this.#isLookWaiting) return;
    this.#isLookWaiting = true;
    const look = (local: Local): void => {
      this.#isLookWaiting = false;
      const globs = [...this.#names].filter(isPath);
      const tags = [...this.#names].filter((name) => !isPath(name));
      const services = tags.map((name) => collectionOf(local, name).name);
      const changedAt = lastChangeAfter(local.db, services, this.#askedAt) ?? 0;
      this.#note(Math.max(changedAt, lastInvalidationOfAny(local.db, [...tags, ...services], globs)));
    };
    this.#session.read(look).catch(() => (this.#isLookWaiting = false));
  }

  #note(at: number): void {
    if (at <= Math.max(this.#changedAt, this.#askedAt)) return;
    this.#changedAt = at;
    this.#burst.request();
  }

  #fire(): void {
    if (this.#changedAt > this.#askedAt) this.#refetch();
  }
}
