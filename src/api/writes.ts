import type { BatchRequestResult, SendOptions } from 'pocketbase';
import { toParts } from '../collections/index.js';
import { unsharedKey } from '../http/cancellation.js';
import { type Call, detached } from '../protocol/call-options.js';
import type { BeforeUnstored, Engine, SessionId } from '../protocol/engine.js';
import { sizeOf } from '../protocol/uplink.js';
import {
  type MutationInput,
  type RecordWriteRequest,
  type Results,
  type WriteRequest,
  type WriteTarget,
  targetsOf,
} from '../protocol/writes.js';
import { asResponseError, ignore } from '../support/errors.js';
import { randomKey } from '../support/values.js';
import { EngineDied, EngineUnavailable } from './engine-link.js';
import type { Parts } from './parts.js';
import type { PageSession } from './sessions.js';
import { traced } from './traced.js';

/** A write as the SDK would send it. */
export interface PlainWrite {
  path: string;
  options: SendOptions;
}

/** Gives a write to the engine. */
type Command<T> = (
  engine: Engine,
  session: SessionId,
  request: WriteRequest,
  signal: AbortSignal,
  beforeUnstored: BeforeUnstored,
) => Promise<T>;

/** Starts each write in its caller's own tick: under the identity of the call, and open to the SDK's cancellation. */
export class Writes {
  readonly #parts: Parts;
  /** The keys of receipts whose calls have returned. */
  readonly #settled: string[] = [];
  /** For each call under way, the ids that it writes to. */
  readonly #underWay = new Set<string[]>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** A write of records, under any policy but `networkOnly`. */
  write(
    call: Call,
    records: Omit<RecordWriteRequest, keyof WriteRequest>,
    plain: PlainWrite,
  ): Promise<Results> {
    return this.start(
      call,
      plain,
      (engine, session, request, ...args) => engine.write(session, { ...request, ...records }, ...args),
      (reply) =>
        (records.isBatch ? (reply as BatchRequestResult[]).map(({ body }) => body) : [reply]) as Results,
      targetsOf(records.inputs),
    );
  }

  /** A write that the engine may store. Should there be no engine to be had, it is sent as the SDK would. */
  start<T>(
    call: Call,
    plain: PlainWrite,
    command: Command<T>,
    fromReply: (reply: unknown) => T,
    targets: readonly WriteTarget[] = [],
  ): Promise<T> {
    return this.#run(call, plain, targets, async (session, signal) => {
      const key = this.#parts.link.usesWorker ? `${Date.now()}-${randomKey()}` : undefined;
      const receipt = key ? { key, settled: this.#settled.splice(0), isRepeat: false } : undefined;
      const request = { call: { ...call, options: detached(call.options) }, receipt };
      let isUnstored = false;
      const engine = this.#parts.link.repeatingIf(() => {
        if (receipt) receipt.isRepeat = true;
        // The receipt makes a repeat safe, unless the write has gone out with no entry.
        return !isUnstored;
      });
      try {
        return await command(engine, session.id, request, signal, async () => void (isUnstored = true));
      } catch (error) {
        if (error instanceof EngineDied) throw asResponseError(error);
        if (!(error instanceof EngineUnavailable)) throw error;
        if (receipt?.isRepeat) throw asResponseError(new EngineDied());
        if (call.policy === 'cacheOnly' || call.isAdapted) throw asResponseError(error);
        return fromReply(await session.http.sendPlain(plain.path, plain.options, signal));
      } finally {
        if (key) this.#settled.push(key);
      }
    });
  }

  /** `networkOnly`. The engine only keeps it in order with the other calls to its records. */
  passThrough<T>(call: Call, inputs: readonly MutationInput[], plain: PlainWrite): Promise<T> {
    const targets = targetsOf(inputs);
    const isAlone = !targets.some(({ id }) => [...this.#underWay].some((ids) => ids.includes(id)));
    return this.#run(call, plain, targets, async ({ id, http }, signal) => {
      let sending: Promise<T> | undefined;
      const send = (): Promise<T> =>
        (sending ??= traced(this.#parts, plain, http.sendPlain<T>(plain.path, plain.options, signal)));
      const bytes = (toParts(plain.options.body) ?? []).reduce((sum, [, part]) => sum + sizeOf(part), 0);
      const { invalidate } = call;
      const write = { targets, collections: inputs.map(({ asked }) => asked), bytes, invalidate };
      const turn = this.#parts.engine.takeTurn(id, write, signal, () => send().then(ignore));
      if (isAlone) send().catch(ignore);
      if (!isAlone || invalidate.length) {
        await turn.catch((error: unknown) => {
          if (!(error instanceof EngineUnavailable)) throw error;
        });
      }
      return send();
    });
  }

  #run<T>(
    call: Call,
    { path, options }: PlainWrite,
    targets: readonly WriteTarget[],
    work: (session: PageSession, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const { sessions, network } = this.#parts;
    const session = sessions.current;
    const key = unsharedKey(`${options.method}${path}`);
    const ids = targets.map(({ id }) => id);
    this.#underWay.add(ids);
    const running = network.cancellation.run(call.options, key, (signal) => work(session, signal));
    return session.calls.add(running.finally(() => this.#underWay.delete(ids)));
  }
}
