import type { BeforeUnstored, Engine, EngineSettings } from '../../protocol/engine.js';
import { uploadTime } from '../../protocol/uplink.js';
import {
  type RecordWriteRequest,
  type Results,
  type WriteRequest,
  type WriteTarget,
  targetsOf,
} from '../../protocol/writes.js';
import { backendOf } from '../adapters/index.js';
import { Receipt, type Session, invalidateTags } from '../session/index.js';
import { type CallContext, type Scheduler, Turn, waitUntil } from '../sync/index.js';
import { RecordWrite } from './record-write.js';

const keysOf = ({ schema }: Session, targets: readonly WriteTarget[]): string[] =>
  targets.map(({ asked, id }) => `${schema.resolve(asked).name.toLowerCase()}/${id}`);

/** Starts each write as its call arrives, with its place among the other calls to its records. */
export class Writes {
  readonly #scheduler: Scheduler;
  readonly #settings: EngineSettings;

  constructor(scheduler: Scheduler, settings: EngineSettings) {
    this.#scheduler = scheduler;
    this.#settings = settings;
  }

  /** Under any policy but `networkOnly`, unless the collection has an adapter. */
  write(session: Session, request: RecordWriteRequest, controls: WriteControls): Promise<Results> {
    const { call, inputs, isBatch } = request;
    const backend = backendOf(session, inputs[0]?.asked);
    return this.start(session, request, controls, keysOf(session, targetsOf(inputs)), async (common) => {
      const context = { ...common, backend };
      const validates = this.#settings.validate;
      const results = await new RecordWrite(context, { ...call, inputs, isBatch, validates }).run();
      if (isBatch) await this.#scheduler.followAuthRecord(session);
      return results;
    });
  }

  /** For a `networkOnly` write, which the page sends when its turn has come. */
  async takeTurn(
    session: Session,
    { targets, collections, bytes, invalidate }: Parameters<Engine['takeTurn']>[1],
    signal: AbortSignal,
    send: () => Promise<void>,
  ): Promise<void> {
    const turn = new Turn(session, keysOf(session, targets));
    turn.markUnstored();
    try {
      if (!turn.isReady) await waitUntil(Infinity, signal, turn.ready);
      await turn.during(session.remote.timeout + uploadTime(bytes), send());
      for (const asked of new Set(collections)) session.passedThrough.emit(asked);
      await invalidateTags(session, invalidate);
    } finally {
      turn.end();
    }
  }

  /** `work` must end the turn that it is given. `keys` name what the call writes to. */
  start<T>(
    session: Session,
    { call, receipt: receiptKeys }: WriteRequest,
    { signal, beforeUnstored }: WriteControls,
    keys: readonly string[],
    work: (context: CallContext) => Promise<T>,
  ): Promise<T> {
    const receipt = new Receipt(receiptKeys);
    const context: CallContext = {
      session,
      backend: session.remote,
      pusher: this.#scheduler.pusherOf(session),
      retryDelay: this.#settings.sync.retryDelay,
      turn: new Turn(session, keys),
      receipt,
      beforeUnstored: () => receipt.checkMayBypass(session).then(beforeUnstored),
      options: { ...call.options, signal },
    };
    return session.hold(work(context));
  }
}

/** The page's hold on a write that is under way. */
export interface WriteControls {
  signal: AbortSignal;
  beforeUnstored: BeforeUnstored;
}
