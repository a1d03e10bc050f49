import type { SendOptions } from 'pocketbase';
import { toParts } from '../../collections/index.js';
import { deleteTagged } from '../local/tables/responses.js';
import type { Call } from '../../protocol/call-options.js';
import { unsharedKey } from '../../http/cancellation.js';
import { sizeOf, uploadTime } from '../../protocol/uplink.js';
import type { Session } from '../session/session.js';
import type { Sessions } from '../session/sessions.js';
import type { Scheduler } from '../sync/scheduler.js';
import { Turn, waitUntil } from '../sync/push/call-order.js';
import type { CallContext } from '../sync/push/write-call.js';
import type { MutationInput } from './mutation-input.js';
import { RecordWrite, type Results } from './record-write.js';

function recordKeys({ schema }: Session, inputs: readonly MutationInput[]): string[] {
  return inputs.flatMap(({ asked, id, body }) => {
    const recordId =
      id || (body instanceof FormData ? body.get('id') : (body as { id?: unknown } | undefined)?.id);
    return recordId ? `${schema.resolve(asked).name.toLowerCase()}/${String(recordId)}` : [];
  });
}

/** The SDK's own call, under the identity that it was made with. */
export async function sendPlain<T>(
  { session, options: { signal } }: CallContext,
  path: string,
  options: SendOptions,
  invalidate: readonly string[],
): Promise<T> {
  const { network, token } = session.remote;
  const isSameUser = network.client.authStore.token === token;
  const headers = isSameUser ? options.headers : { Authorization: token, ...options.headers };
  const reply = await network.plain<T>(path, { ...options, headers, requestKey: null, signal });
  if (invalidate.length) await session.cache(({ db }) => deleteTagged(db, invalidate));
  return reply;
}

/** Starts each write in its caller's own tick: under the identity of the call, and with its place among the others. */
export class Writes {
  readonly #sessions: Sessions;
  readonly #scheduler: Scheduler;
  readonly #settings: { validates: boolean; retryDelay: number };

  constructor(
    sessions: Sessions,
    scheduler: Scheduler,
    settings: { validates: boolean; retryDelay: number },
  ) {
    this.#sessions = sessions;
    this.#scheduler = scheduler;
    this.#settings = settings;
  }

  /** `sdkKey` is the cancel key that the SDK would use. */
  write(call: Call, inputs: readonly MutationInput[], sdkKey: string, isBatch: boolean): Promise<Results> {
    return this.start(call, recordKeys(this.#sessions.current, inputs), sdkKey, async (context) => {
      const { validates } = this.#settings;
      const results = await new RecordWrite(context, { ...call, inputs, isBatch, validates }).run();
      if (isBatch) await this.#scheduler.followAuthRecord(context.session);
      return results;
    });
  }

  /** `networkOnly`. */
  passThrough<T>(
    call: Call,
    inputs: readonly MutationInput[],
    path: string,
    options: SendOptions,
  ): Promise<T> {
    const keys = recordKeys(this.#sessions.current, inputs);
    return this.start(call, keys, `${options.method}${path}`, async (context) => {
      const { session, turn } = context;
      turn.markUnstored();
      try {
        if (!turn.isReady) await waitUntil(Infinity, context.options.signal, turn.ready);
        const bytes = (toParts(options.body) ?? []).reduce((sum, [, part]) => sum + sizeOf(part), 0);
        const longest = session.remote.network.timeout + uploadTime(bytes);
        return await turn.during(longest, sendPlain<T>(context, path, options, call.invalidate));
      } finally {
        turn.end();
      }
    });
  }

  /** `work` must end the turn that it is given. `keys` name what the call writes to. */
  start<T>(
    call: Call,
    keys: readonly string[],
    sdkKey: string,
    work: (context: CallContext) => Promise<T>,
  ): Promise<T> {
    const session = this.#sessions.current;
    const { retryDelay } = this.#settings;
    const pusher = this.#scheduler.pusherOf(session);
    const run = (signal: AbortSignal): Promise<T> =>
      work({
        session,
        pusher,
        retryDelay,
        turn: new Turn(session, keys),
        options: { ...call.options, signal },
      });
    return session.hold(session.remote.network.cancellation.run(call.options, unsharedKey(sdkKey), run));
  }
}
