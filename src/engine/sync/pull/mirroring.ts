import type { Policies } from '../../../protocol/policies.js';
import type { MirrorSettings } from '../../../protocol/pull.js';
import type { Query } from '../../../protocol/reads.js';
import { messageOf } from '../../../support/errors.js';
import {
  type Local,
  allMirrors,
  collectionOf,
  keepSpelling,
  localQueryOf,
  readMirror,
  updateMirror,
} from '../../local/index.js';
import { Pacer, savesData } from '../../remote/index.js';
import type { Session } from '../../session/index.js';
import type { Target } from './pull-targets.js';
import { TooLarge } from './pull.js';

/** The most records of a collection that `'auto'` mirrors. */
const MOST_RECORDS = 5000;

/** Says which collections one session keeps up to date: those that the app has pulled, and the `mirror` option's. */
export class Mirroring {
  readonly #session: Session;
  readonly #settings: MirrorSettings;
  readonly #policies: Policies;
  readonly #pacer = new Pacer();
  /** The collections that `'auto'` has given up on until the next start. */
  readonly #declined = new Set<string>();

  constructor(session: Session, settings: MirrorSettings, policies: Policies) {
    this.#session = session;
    this.#settings = settings;
    this.#policies = policies;
  }

  /** All that a refresh pulls. */
  targets(local: Local): Target[] {
    const mirrors = allMirrors(local.db);
    const pulled = mirrors.flatMap(({ service, filter, mirror }) =>
      mirror.pulled ? { collection: service, filter, files: mirror.files === true } : [],
    );
    const named = this.#settings.targets.map((target) => ({
      ...target,
      collection: collectionOf(local, target.collection).name,
      pacer: this.#pacer,
    }));
    const read = mirrors.flatMap(({ service, mirror }) => (mirror.read ? service : []));
    const all: Target[] = [...pulled, ...named, ...this.#automatic(local, read)];
    const isSame = (a: Target, b: Target): boolean => a.collection === b.collection && a.filter === b.filter;
    return all
      .filter((target) => all.find((other) => isSame(target, other)) === target)
      .map((target) => ({ ...target, files: all.some((other) => other.files && isSame(target, other)) }));
  }

  /** Notes the collections that a query reads, and gives those of them that `'auto'` was not keeping yet. */
  noteRead(local: Local, query: Query): Target[] {
    const localQuery = localQueryOf(local, query);
    // No mirror answers a read with headers or parameters of its own.
    if (localQuery.isVariant) return [];
    const related = localQuery.relatedCollections.map(({ name }) => name);
    const added = [...new Set([localQuery.service, ...related])].filter(
      (service) => !readMirror(local.db, service)?.read,
    );
    for (const service of added) {
      keepSpelling(local, service);
      updateMirror(local.db, service, '', { read: true });
    }
    return this.#automatic(local, added);
  }

  /** Whether a collection with an adapter is kept up to date. It is by default, since all its queries need the mirror. */
  keepsAdapted(local: Local, asked: string): boolean {
    const { name } = collectionOf(local, asked);
    return readMirror(local.db, name)?.pulled ?? !this.#isUncached(name);
  }

  #isUncached(service: string): boolean {
    return ['networkOnly', 'cacheOnly'].includes(this.#policies.ofCollection(service).requestPolicy ?? '');
  }

  /** A collection's complete mirrors that were last asked for before `since`. */
  olderThan(local: Local, asked: string, since: number): Target[] {
    const { name } = collectionOf(local, asked);
    return allMirrors(local.db)
      .filter(({ service, mirror }) => service === name && mirror.complete && (mirror.askedAt ?? 0) < since)
      .map(({ filter }) => ({ collection: name, filter, files: false, pacer: this.#pacer }));
  }

  /** Logs a background pull's failure that trying again would not mend. */
  decline({ collection, limit }: Target, error: unknown): void {
    const { log } = this.#session;
    if (limit !== undefined) this.#declined.add(collection);
    if (error instanceof TooLarge) {
      const message =
        `"${collection}" has more than ${MOST_RECORDS} records, so mirror: 'auto' leaves it alone, and only past ` +
        'reads of it work offline. Name it, or a filtered part of it, in the `mirror` option.';
      log.warnOnce('mirror.too-large', message, { collection, total: error.total });
    } else {
      // A collection whose records can be viewed and not listed is nothing unusual, nor is one closed to guests.
      const message = `"${collection}" was not mirrored: ${messageOf(error)}`;
      if (limit === undefined) log.warnOnce('mirror.refused', message, { collection });
      else log.write('info', 'mirror.refused', message, { collection });
    }
  }

  #automatic(local: Local, services: readonly string[]): Target[] {
    if (!this.#settings.auto) return [];
    const wanted = services.filter((service) => {
      const isLocked = collectionOf(local, service).listRule === null && !local.superuser;
      const isStopped = readMirror(local.db, service)?.pulled === false;
      return !isLocked && !isStopped && !this.#isUncached(service) && !this.#declined.has(service);
    });
    if (wanted.length && savesData()) {
      this.#session.log.write(
        'info',
        'mirror.save-data',
        "The browser asks to save data, so mirror: 'auto' waits.",
      );
      return [];
    }
    return wanted.map((collection) => ({
      collection,
      filter: '',
      files: false,
      limit: MOST_RECORDS,
      pacer: this.#pacer,
    }));
  }
}
