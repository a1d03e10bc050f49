import type { Collection, Schema } from '../collections/index.js';
import { collectionOf, keepSpelling } from '../local/local.js';
import { allMirrors, updateMirror } from '../local/mirrors.js';
import { holdsSecret } from '../local/secrets.js';
import { isRetryable } from '../remote/failure.js';
import type { Session } from '../session/session.js';
import { Emitter, callSafely } from '../support/emitter.js';
import { ignore, responseError } from '../support/errors.js';
import { KeyedQueue } from '../support/keyed-queue.js';
import { Pull, type PullProgress, type PullResult } from './pull.js';

export type PullTarget = string | { collection: string; filter?: string; files?: boolean };

export interface PullOptions {
  onProgress?: (progress: PullProgress) => void;
  signal?: AbortSignal;
  /** The default for collections that do not say. */
  files?: boolean;
}

/** Downloads the files of the cached records that match. */
export type Prefetch = (
  session: Session,
  collection: string,
  filter: string,
  signal?: AbortSignal,
) => Promise<void>;

type Target = Required<Exclude<PullTarget, string>>;

type Remember = (targets: readonly Target[]) => Promise<void>;

export function readTargets(given: PullTarget | readonly PullTarget[], withFiles = false): Target[] {
  return [given].flat().map((target) => {
    const {
      collection,
      filter = '',
      files = withFiles,
    } = typeof target === 'object' && target ? target : { collection: target };
    if (typeof collection !== 'string' || !collection || typeof filter !== 'string') {
      throw new TypeError('Each collection to pull must be a name, or { collection, filter, files }.');
    }
    return { collection, filter, files };
  });
}

/** What is pointed at goes first, so that a record never arrives before its parent. */
function relatedFirst(schema: Schema, targets: readonly Target[]): Target[] {
  const order: Collection[] = [];
  const seen = new Set<Collection>();
  const visit = (collection: Collection | undefined): void => {
    if (!collection || seen.has(collection)) return;
    seen.add(collection);
    for (const { target } of collection.fields) visit(target);
    order.push(collection);
  };
  for (const { collection } of targets) visit(schema.resolve(collection));
  const place = ({ collection }: Target): number => order.indexOf(schema.resolve(collection));
  return [...targets].sort((a, b) => place(a) - place(b));
}

/** Runs one session's pulls, one after another, and remembers what to keep up to date. */
export class Puller {
  readonly changes = new Emitter();
  error: unknown;
  readonly #session: Session;
  readonly #prefetch: Prefetch;
  readonly #lanes = new KeyedQueue();
  #running = 0;
  #isRefreshWaiting = false;

  constructor(session: Session, prefetch: Prefetch) {
    this.#session = session;
    this.#prefetch = prefetch;
  }

  get isPulling(): boolean {
    return this.#running > 0;
  }

  /** From now on the targets are kept up to date. */
  pull(targets: readonly Target[], options: PullOptions): Promise<PullResult[]> {
    return this.#run(targets, options, (some) => this.mark(some, true));
  }

  async #run(targets: readonly Target[], options: PullOptions, remember: Remember): Promise<PullResult[]> {
    this.#running += 1;
    this.changes.emit();
    try {
      const results = await this.#lanes.run([''], () => this.#pullAll(targets, options, remember));
      this.error = undefined;
      return results;
    } catch (error) {
      if (!options.signal?.aborted) this.error = error;
      throw error;
    } finally {
      this.#running -= 1;
      this.changes.emit();
    }
  }

  /**
   * Brings every pulled collection up to date, if that is still wanted once the pulls under way are over. Those are
   * no substitute: they may be of other collections, or be about to fail of an outage that has already ended.
   */
  async refresh(isWanted: () => boolean): Promise<void> {
    if (this.#isRefreshWaiting) return;
    this.#isRefreshWaiting = true;
    await this.#lanes.run([''], async () => undefined);
    this.#isRefreshWaiting = false;
    if (isWanted()) await this.#refreshAll();
  }

  /** A collection that the server refuses does not stop the others. */
  async #refreshAll(): Promise<void> {
    const session = this.#session;
    const pulled = (await session.read(({ db }) => allMirrors(db))).filter(({ mirror }) => mirror.pulled);
    const targets = pulled.map(({ service, filter, mirror }) => ({
      collection: service,
      filter,
      files: mirror.files === true,
    }));
    let refusal: unknown;
    for (const target of relatedFirst(session.schema, targets)) {
      try {
        await this.#run([target], {}, async () => undefined);
      } catch (error) {
        if (isRetryable(error)) return;
        refusal = error;
      }
    }
    this.error = refusal;
  }

  /** Stopping a whole collection stops its filtered parts too. */
  mark(targets: readonly Target[], pulled: boolean): Promise<void> {
    return this.#session.write((local) => {
      for (const { collection, filter, files } of targets) {
        const { name } = collectionOf(local, collection);
        keepSpelling(local, name);
        const parts =
          pulled || filter ? [{ filter }] : allMirrors(local.db).filter(({ service }) => service === name);
        for (const part of parts) updateMirror(local.db, name, part.filter, { pulled, files });
      }
    });
  }

  async #pullAll(
    targets: readonly Target[],
    { onProgress, signal }: PullOptions,
    remember: Remember,
  ): Promise<PullResult[]> {
    const session = this.#session;
    if (await session.read((local) => holdsSecret(local, { content: targets })))
      throw responseError(400, 'The filter of a pull is stored, so it cannot hold a session token.');
    const report = (progress: PullProgress): void => onProgress && callSafely(onProgress, progress);
    const results: PullResult[] = [];
    try {
      const offlineReason = await session.remote.offlineReason();
      if (offlineReason) throw offlineReason;
      for (const target of relatedFirst(session.schema, targets)) {
        const collection = await session.read((local) => collectionOf(local, target.collection));
        session.warnIfUnknown(collection);
        results.push(await new Pull(session, collection, target.filter, signal, report).run());
        await remember([target]);
      }
      for (const { collection, filter, files } of targets)
        if (files) await this.#prefetch(session, collection, filter, signal);
    } catch (error) {
      // One that the network cut short goes on by itself; one that the app cancelled waits to be asked again.
      if (isRetryable(error) && !session.retired) await remember(targets).catch(ignore);
      throw error;
    }
    return results;
  }
}
