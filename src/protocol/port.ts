import { createBirpc } from 'birpc';
import { onAbort } from '../support/signals.js';
import { type Invoke, type Port, handled } from './calls.js';
import { Codec, type Encoded, type Slice } from './codec.js';

/** One end of a line, with the members that a `MessagePort` has for it. */
export interface Endpoint {
  postMessage(message: unknown): void;
  onmessage: ((event: MessageEvent) => void) | null;
  close(): void;
}

/** A method by its name, or a function that was an argument of a call that is under way. */
type Target = string | [call: number, argument: number];

/** An argument that stays with its caller. */
type Reference = 'function' | 'signal' | 'aborted-signal' | undefined;

/** The functions that both sides have. */
interface Peer {
  call(
    id: number,
    target: Target,
    args: Encoded,
    references: Reference[],
  ): Promise<[isError: boolean, Encoded]>;
  abort(call: number): void;
  release(original: number): void;
}

function referenceTo(argument: unknown): Reference {
  if (typeof argument === 'function') return 'function';
  // By its looks, since it may be a polyfill's or another frame's.
  const signal = argument as Partial<AbortSignal> | null | undefined;
  if (typeof signal?.addEventListener !== 'function') return undefined;
  return signal.aborted ? 'aborted-signal' : 'signal';
}

/**
 * The port between two threads. `serve` answers the other side's calls. What is sent in one tick arrives together, so
 * writes that were made together are stored together, and an abort straight after a call is not too late for it.
 */
export function openPort(endpoint: Endpoint, serve: Invoke, keepsOriginals: boolean): Port {
  const made = new Map<number, unknown[]>();
  const serving = new Map<number, AbortController>();
  let lastCall = 0;
  let closedBy: Error | undefined;
  let unsent: unknown[] = [];
  let flushed: Promise<void> | undefined;

  const codec = new Codec({
    keepsOriginals,
    sendSlice: (slice) => endpoint.postMessage(slice),
    release: (id) => void handled(peer.$callEvent('release', id)),
  });

  async function invoke(target: Target, args: unknown[]): Promise<unknown> {
    if (closedBy) throw closedBy;
    const id = ++lastCall;
    const references = args.map(referenceTo);
    const data = codec.encode(args.map((argument, at) => (references[at] ? undefined : argument)));
    const calling = peer.$call('call', id, target, data, references);
    // Text for a callback goes at once, for the other side to work on while this one makes the next.
    if (typeof target !== 'string' && typeof args[0] === 'string') flushEarly();
    const signal = args[references.indexOf('signal')] as AbortSignal | undefined;
    const stopFollowing = onAbort(signal, () => void handled(peer.$callEvent('abort', id)));
    made.set(id, args);
    try {
      const [isError, encoded] = await calling.catch((error: unknown) => Promise.reject(closedBy ?? error));
      const outcome = codec.decode(encoded);
      if (isError) throw outcome;
      return outcome;
    } finally {
      stopFollowing();
      made.delete(id);
    }
  }

  function callBack([call, at]: Exclude<Target, string>, args: unknown[]): unknown {
    return (made.get(call)?.[at] as ((...args: unknown[]) => unknown) | undefined)?.(...args);
  }

  function argumentFor(id: number, at: number, reference: Reference): unknown {
    if (reference === 'function') return (...args: unknown[]) => handled(invoke([id, at], args));
    const controller = new AbortController();
    serving.set(id, controller);
    if (reference === 'aborted-signal') controller.abort();
    return controller.signal;
  }

  const own: Peer = {
    async call(id, target, data, references) {
      try {
        const args = (codec.decode(data) as unknown[]).map((argument, at) =>
          references[at] ? argumentFor(id, at, references[at]) : argument,
        );
        return [
          false,
          codec.encode(await (typeof target === 'string' ? serve(target, args) : callBack(target, args))),
        ];
      } catch (error) {
        return [true, codec.encodeThrown(error)];
      } finally {
        serving.delete(id);
      }
    },
    abort: (id) => serving.get(id)?.abort(),
    release: (id) => codec.release(id),
  };

  function flush(): void {
    const messages = unsent;
    unsent = [];
    flushed = undefined;
    if (!closedBy && messages.length) endpoint.postMessage(messages);
  }

  function flushEarly(): void {
    try {
      endpoint.postMessage(unsent);
      unsent = [];
    } catch {
      // `flush` finds out which message is to blame.
    }
  }

  function post(message: unknown): Promise<void> {
    unsent.push(message);
    // One value that cannot be cloned must fail its own call and no other.
    return (flushed ??= Promise.resolve().then(flush)).catch(() => endpoint.postMessage([message]));
  }

  const peer = createBirpc<Peer, Peer, false>(own, {
    proxify: false,
    timeout: -1,
    post,
    // If it was a result that could not be sent, its caller gets the error.
    onGeneralError: (_error, method) => method !== undefined,
    on(receive) {
      endpoint.onmessage = ({ data }: MessageEvent<unknown[] | Slice>) => {
        if (!Array.isArray(data)) codec.takeSlice(data);
        else for (const message of data) receive(message);
      };
    },
  });

  return {
    invoke,
    close(reason) {
      closedBy = reason;
      endpoint.close();
      peer.$close();
      for (const controller of serving.values()) controller.abort();
    },
  };
}
