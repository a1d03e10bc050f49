import { failureOf, isRetryable } from '../../../protocol/failure.js';
import type { PullOptions, PullProgress, PullResult } from '../../../protocol/pull.js';
import type { Query } from '../../../protocol/reads.js';
import { pullSpan } from '../../../protocol/trace-facts.js';
import { Emitter } from '../../../support/emitter.js';
import { ignore, responseError } from '../../../support/errors.js';
import { KeyedQueue } from '../../../support/keyed-queue.js';
import { unlessAborted } from '../../../support/signals.js';
import { type Adapter, adapterOf } from '../../adapters/index.js';
import {
  type Local,
  allMirrors,
  collectionOf,
  holdsSecret,
  keepSpelling,
  updateMirror,
} from '../../local/index.js';
import type { Session } from '../../session/index.js';
import type { Mirroring } from './mirroring.js';
import { type Target, relatedFirst } from './pull-targets.js';
import { Pull } from './pull.js';

/** Downloads the files of the cached records that match. */
export type Prefetch = (
  session: Session,
  collection: string,
  filter: string,
  signal?: AbortSignal,
) => Promise<void>;

type KeepUpToDate = (targets: readonly Target[]) => Promise<void>;

/** Runs one session's pulls, one after another, and stores what to keep up to date. */
export class Puller {
  readonly changes = new Emitter();
  error: unknown;
  readonly #session: Session;
  readonly #prefetch: Prefetch;
  readonly #mirroring: Mirroring;
  readonly #queue = new KeyedQueue();
  readonly #restsUntil = new Map<Adapter, number>();
  #running = 0;
  #isRefreshWaiting = false;

  constructor(session: Session, prefetch: Prefetch, mirroring: Mirroring) {
    this.#mirroring = mirroring;
    this.#session = session;
    this.#prefetch = prefetch;
  }

  get isPulling(): boolean {
    return this.#running > 0;
  }

  /** Whether a collection, or a part of it, is pulled again unasked. */
  keepsUpToDate(local: Local): (name: string) => boolean {
    const names = new Set(this.#mirroring.targets(local).map(({ collection }) => collection));
    return (name) =>
      adapterOf(this.#session, name) ? this.#mirroring.keepsAdapted(local, name) : names.has(name);
  }

  /** From now on the targets are kept up to date. */
  async pull(targets: readonly Target[], options: PullOptions): Promise<PullResult[]> {
    const own = this.#ofServer(targets);
    const adapted = targets.filter((target) => !own.includes(target));
    const pulls = [
      own.length || !adapted.length ? this.#run(own, options, (some) => this.mark(some, true)) : [],
      ...adapted.map((target) => this.#pullAdapted(target, options)),
    ];
    return (await Promise.all(pulls)).flat();
  }

  /** Brings an adapter's mirror up to date unasked, unless the app has said not to. */
  async refreshAdapter(adapter: Adapter): Promise<void> {
    const session = this.#session;
    const isWanted = await session.read((local) => this.#mirroring.keepsAdapted(local, adapter.key));
    if (!isWanted || adapter.isPulling || Date.now() < (this.#restsUntil.get(adapter) ?? 0)) return;
    await adapter.pull().catch((error: unknown) => {
      // A backend whose probes pass and whose pulls fail seems to come back after each.
      if (isRetryable(error))
        this.#restsUntil.set(adapter, Date.now() + 5 * session.settings.sync.retryDelay);
      else if (!session.retired && failureOf(error)?.kind !== 'aborted')
        session.log.failure('mirror.refused', `"${adapter.key}" was not mirrored`)(error);
    });
  }

  #ofServer(targets: readonly Target[]): Target[] {
    return targets.filter(({ collection }) => !adapterOf(this.#session, collection));
  }

  /** An adapter gives its whole collection, whatever the filter. Reads share the pull, so an abort only ends the wait. */
  async #pullAdapted({ collection }: Target, { signal, onProgress }: PullOptions): Promise<PullResult> {
    const adapter = adapterOf(this.#session, collection) as Adapter;
    await this.mark([{ collection, filter: '', files: false }], true);
    const stop = adapter.pulling.on(
      (done) => void (done === undefined || onProgress?.({ collection, done, total: done })),
    );
    return unlessAborted(signal, adapter.pull()).finally(stop);
  }

  async #run(
    targets: readonly Target[],
    options: PullOptions,
    keepUpToDate: KeepUpToDate,
  ): Promise<PullResult[]> {
    // How a pull went that the app did not call for is for the log.
    const isCalledFor = !targets[0]?.pacer;
    this.#running += 1;
    this.changes.emit();
    try {
      const results = await this.#queue.run([''], () => this.#pullAll(targets, options, keepUpToDate));
      if (isCalledFor) this.error = undefined;
      return results;
    } catch (error) {
      if (isCalledFor && !options.signal?.aborted) this.error = error;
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
    await this.#queue.run([''], async () => undefined);
    this.#isRefreshWaiting = false;
    if (!isWanted()) return;
    const targets = await this.#session.read((local) => this.#mirroring.targets(local));
    this.error = await this.#pullEach(targets, isWanted);
  }

  /** Under `mirror: 'auto'`, pulls what a query reads, unless that is being kept up to date already. */
  async mirrorWhatIsRead(query: Query, isWanted: () => boolean): Promise<void> {
    const added = await this.#session.cache((local) => this.#mirroring.noteRead(local, query));
    if (added?.length) await this.#pullEach(added, isWanted);
  }

  /** Pulls a collection's mirrors that were last asked for before `since`, also one that a full read has made. */
  catchUp(asked: string, since: number): Promise<void> {
    // One after another, so that many subscribers of a collection share a pull.
    return this.#queue.run(['catch-up'], async () => {
      await this.#queue.run([''], async () => undefined);
      const targets = this.#ofServer(
        await this.#session.read((local) => this.#mirroring.olderThan(local, asked, since)),
      );
      if (targets.length) await this.#run(targets, {}, async () => undefined);
    });
  }

  /** A collection that the server refuses, or fails at, does not stop the others. Gives the error to show. */
  async #pullEach(targets: readonly Target[], isWanted: () => boolean): Promise<unknown> {
    const session = this.#session;
    let failure: unknown;
    for (const target of relatedFirst(session.schema, this.#ofServer(targets))) {
      if (target.pacer && !isWanted()) continue;
      try {
        await this.#run([target], {}, async () => undefined);
      } catch (error) {
        if (session.retired || session.remote.needsAuth || !session.remote.connectivity.isOnline)
          return this.error;
        if (!target.pacer) failure = error;
        else if (!isRetryable(error)) this.#mirroring.decline(target, error);
      }
    }
    return failure;
  }

  /** Stopping a whole collection stops its filtered parts too. */
  mark(targets: readonly Target[], pulled: boolean): Promise<void> {
    return this.#session.write((local) => {
      for (const { collection, filter, files } of targets) {
        const { name } = collectionOf(local, collection);
        keepSpelling(local, name);
        const parts = pulled || filter ? [] : allMirrors(local.db).filter(({ service }) => service === name);
        for (const part of [{ filter }, ...parts])
          updateMirror(local.db, name, part.filter, { pulled, files });
      }
    });
  }

  async #pullAll(
    targets: readonly Target[],
    { onProgress, signal }: PullOptions,
    keepUpToDate: KeepUpToDate,
  ): Promise<PullResult[]> {
    const session = this.#session;
    if (await session.read((local) => holdsSecret(local, { content: targets })))
      throw responseError(400, 'The filter of a pull is stored, so it cannot hold a session token.');
    const report = (progress: PullProgress): void => onProgress?.(progress);
    const results: PullResult[] = [];
    try {
      const offlineReason = await session.remote.offlineReason();
      if (offlineReason) throw offlineReason;
      for (const target of relatedFirst(session.schema, targets)) {
        const collection = await session.read((local) => collectionOf(local, target.collection));
        session.warnIfUnknown(collection);
        const pull = new Pull(session, collection, target.filter, { ...target, signal, onProgress: report });
        results.push(await session.trace.span(pullSpan(collection.name, target.filter), pull.run()));
        await keepUpToDate([target]);
      }
      for (const { collection, filter, files } of targets)
        if (files) await this.#prefetch(session, collection, filter, signal);
    } catch (error) {
      // One that the network cut short goes on by itself; one that the app cancelled waits to be asked again.
      if (isRetryable(error) && !session.retired) await keepUpToDate(targets).catch(ignore);
      throw error;
    }
    return results;
  }
}
