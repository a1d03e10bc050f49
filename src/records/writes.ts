import type { SendOptions } from 'pocketbase';
import { deleteTagged } from '../local/responses.js';
import type { Call } from '../remote/call-options.js';
import { unsharedKey } from '../remote/cancellation.js';
import type { Session } from '../session/session.js';
import type { Sessions } from '../session/sessions.js';
import { aborted } from '../support/errors.js';
import type { Engine } from '../sync/engine.js';
import type { Draft } from './drafts.js';
import { type Results, Writing } from './writer.js';

/** Starts each write under the identity of its call, and after the earlier writes to its records. */
export class Writes {
  readonly #sessions: Sessions;
  readonly #engine: Engine;
  readonly #settings: { validates: boolean; retryDelay: number };

  constructor(sessions: Sessions, engine: Engine, settings: { validates: boolean; retryDelay: number }) {
    this.#sessions = sessions;
    this.#engine = engine;
    this.#settings = settings;
  }

  /** `sdkKey` is the cancel key that the SDK would use. */
  write(call: Call, drafts: readonly Draft[], sdkKey: string, isBatch: boolean): Promise<Results> {
    return this.#inTurn(call, drafts, sdkKey, async (session, signal) => {
      const context = { ...this.#settings, session, pusher: this.#engine.pusherOf(session) };
      const results = await new Writing(
        context,
        { ...call, options: { ...call.options, signal } },
        isBatch,
      ).run(drafts);
      if (isBatch) await this.#engine.followAuthRecord(session);
      return results;
    });
  }

  /** `networkOnly`. */
  passThrough<T>(call: Call, drafts: readonly Draft[], path: string, options: SendOptions): Promise<T> {
    return this.#inTurn(call, drafts, `${options.method}${path}`, async (session, signal) => {
      const { network, token } = session.remote;
      const isSameUser = network.client.authStore.token === token;
      const headers = isSameUser ? options.headers : { Authorization: token, ...options.headers };
      const reply = await network.plain<T>(path, { ...options, headers, requestKey: null, signal });
      if (call.invalidate.length) await session.cache(({ db }) => deleteTagged(db, call.invalidate));
      return reply;
    });
  }

  #inTurn<T>(
    call: Call,
    drafts: readonly Draft[],
    sdkKey: string,
    work: (session: Session, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const session = this.#sessions.current;
    const lanes = drafts.flatMap(({ asked, id, body }) => {
      const recordId =
        id || (body instanceof FormData ? body.get('id') : (body as { id?: unknown } | undefined)?.id);
      return recordId ? `${session.schema.resolve(asked).name}/${String(recordId)}` : [];
    });
    const { cancellation } = session.remote.network;
    const inLane = (signal: AbortSignal): Promise<T> =>
      new Promise((resolve, reject) => {
        const giveUp = (): void => reject(aborted());
        signal.addEventListener('abort', giveUp);
        const start = (): Promise<T> => {
          signal.removeEventListener('abort', giveUp);
          return signal.aborted ? Promise.reject(aborted()) : work(session, signal);
        };
        session.lanes.run(lanes, start).then(resolve, reject);
      });
    return session.hold(cancellation.run(call.options, unsharedKey(sdkKey), inLane));
  }
}
