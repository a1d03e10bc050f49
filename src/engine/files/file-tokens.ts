import type { Call } from '../../protocol/call-options.js';
import { headerOf } from '../../protocol/headers.js';
import { canonicalJson } from '../../support/values.js';
import { SharedRequests } from '../remote/index.js';
import { type Session, perSession } from '../session/index.js';

/** A file token lasts three minutes by default. One that the server makes shorter is replaced when it is refused. */
const REUSED_FOR = 60_000;

export interface FileToken {
  token: string;
  receivedAt: number;
}

/** One token serves many downloads, since asking for it counts towards the rate limit too. */
class FileTokens {
  readonly #session: Session;
  readonly #requests = new SharedRequests<FileToken>();
  #last: (FileToken & { key: string }) | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  /** A token for a download with these options, other than `refused`. */
  async get(options: Call['options'], refused?: FileToken): Promise<FileToken> {
    const { remote } = this.#session;
    const sentUnder = remote.token;
    const key = canonicalJson([headerOf(options.headers, 'Authorization') ?? sentUnder, options.headers]);
    const last = this.#last;
    if (last?.key === key && last !== refused && Math.abs(Date.now() - last.receivedAt) < REUSED_FOR)
      return last;
    return this.#requests.join(key, options.signal, async (signal) => {
      const request = { ...options, method: 'POST', query: {}, signal };
      const { token } = await remote
        .request<{ token: string }>('/api/files/token', request, { expects: 'session', internal: true })
        .catch(async (error: unknown) => {
          await remote.verifyRefusal(error, sentUnder);
          throw error;
        });
      return (this.#last = { key, token, receivedAt: Date.now() });
    });
  }
}

export const fileTokensOf = perSession((session) => new FileTokens(session));
