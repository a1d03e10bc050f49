import type Client from 'pocketbase';
import type { SendOptions, UnsubscribeFunc } from 'pocketbase';
import { readCall } from '../remote/call-options.js';
import type { Network } from '../remote/network.js';
import { type Listener, Stream } from '../remote/stream.js';
import type { Session } from '../session/session.js';
import type { Sessions } from '../session/sessions.js';
import { omit, textOf } from '../support/values.js';
import { feed } from './feed.js';

/** `pb.realtime`: the app's own subscriptions, whose events also feed the cache. */
export class AppStream extends Stream {
  readonly #sessions: Sessions;
  #session: Session | undefined;

  constructor(client: Client, sessions: Sessions, network: Network) {
    super(client);
    this.#sessions = sessions;
    this.patience = () => (network.connectivity.isOnline ? network.timeout : 0);
    // The server would go on sending what the last user may see.
    sessions.switched.on((session) => {
      this.#session = session;
      if (session) this.restart();
      else this.close();
    });
  }

  override async subscribe(topic: string, callback: Listener, given?: SendOptions): Promise<UnsubscribeFunc> {
    const { policy, options } = readCall(given, 'cacheAndNetwork');
    const sessions = this.#sessions;
    // The first look at the session announces it, which must not happen to an open stream.
    this.#session = sessions.current;
    const listener: Listener = (data) => {
      const session = this.#session;
      if (!session || sessions.isClosed || sessions.current !== session) return;
      if (policy !== 'networkOnly') void feed(session, topic, data, textOf(options.query.fields));
      callback(data);
    };
    return super.subscribe(topic, listener, given && omit(given, ['requestPolicy']));
  }
}
