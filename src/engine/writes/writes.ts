import type { BeforeUnstored, Engine, EngineSettings } from '../../protocol/engine.js';
import { describeRecordCall, describeRouteCall } from '../../protocol/trace-facts.js';
import type { Facts, Span } from '../../protocol/trace.js';
import { uploadTime } from '../../protocol/uplink.js';
import {
  type RecordWriteRequest,
  type Results,
  type RouteWriteRequest,
  type WriteTarget,
  targetsOf,
} from '../../protocol/writes.js';
import { backendOf } from '../adapters/index.js';
import { Receipt, type Session, invalidateTags } from '../session/index.js';
import { type CallContext, type Scheduler, Turn, waitUntil } from '../sync/index.js';
import { RecordWrite } from './record-write.js';

const keysOf = ({ schema }: Session, targets: readonly WriteTarget[]): string[] =>
  targets.map(({ asked, id }) => `${schema.resolve(asked).name.toLowerCase()}/${id}`);

function describeWrite(request: RecordWriteRequest | RouteWriteRequest): Facts {
  const { policy, options } = request.call;
  if ('path' in request) return describeRouteCall(request.method, request.path, policy, options.query);
  const { inputs, isBatch } = request;
  const [only] = inputs;
  if (only && !isBatch) return describeRecordCall(only.action, only.asked, only.id, policy, only.query);
  return { text: `batch of ${inputs.length}`, data: { operation: 'batch', steps: inputs.length, policy } };
}

/** A create has its id only once it is over. */
function createdId(request: RecordWriteRequest | RouteWriteRequest, result: unknown): Facts['data'] {
  if ('path' in request || request.isBatch || request.inputs[0]?.action !== 'create') return {};
  const id = (result as Results)[0]?.id;
  return typeof id === 'string' ? { recordId: id } : {};
}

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
    request: RecordWriteRequest | RouteWriteRequest,
    { signal, beforeUnstored }: WriteControls,
    keys: readonly string[],
    work: (context: CallContext) => Promise<T>,
  ): Promise<T> {
    const receipt = new Receipt(request.receipt);
    let outcome = 'sent';
    const context: CallContext = {
      session,
      backend: session.remote,
      pusher: this.#scheduler.pusherOf(session),
      retryDelay: this.#settings.sync.retryDelay,
      turn: new Turn(session, keys),
      receipt,
      beforeUnstored: () => receipt.checkMayBypass(session).then(beforeUnstored),
      keptAs: (how) => (outcome = how),
      options: { ...request.call.options, signal },
    };
    const span: Span<T> = {
      name: 'write',
      subject: () => describeWrite(request),
      outcome: (result) => ({ text: outcome, data: { outcome, ...createdId(request, result) } }),
    };
    return session.hold(session.trace.span(span, work(context)));
  }
}

/** The page's hold on a write that is under way. */
export interface WriteControls {
  signal: AbortSignal;
  beforeUnstored: BeforeUnstored;
}
