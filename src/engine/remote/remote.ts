import type { SendOptions } from 'pocketbase';
import type { RecordData } from '../../collections/index.js';
import type { SessionState } from '../../protocol/engine.js';
import { failureOf } from '../../protocol/failure.js';
import type { Host } from '../../protocol/host.js';
import type {
  DownloadProgress,
  HttpRequest,
  HttpResponse,
  TakeOver,
  UploadProgress,
} from '../../protocol/http.js';
import type { Identity } from '../../protocol/identity.js';
import { Emitter } from '../../support/emitter.js';
import type { Connectivity } from './connectivity.js';

/** How one request is to be sent and its reply read. */
export interface RequestOptions extends Pick<HttpRequest, 'expects' | 'internal' | 'timeout' | 'stretch'> {
  /** Asked half-way through a silence. If it says yes, the request gets as long again. Must not reject. */
  isWorthWaiting?: (() => Promise<boolean>) | undefined;
  /** Reads a successful reply as a Blob, and reports on the way. */
  download?: (progress: DownloadProgress) => void;
  onUpload?: ((progress: UploadProgress) => void) | undefined;
  /** The request does not leave once this has run out, as it has for a tab that was frozen. */
  lease?: { until: number } | undefined;
  /** The page has sent this very request already. */
  takeOver?: TakeOver | undefined;
  /** Told afterwards, if the request was handed to `fetch`. */
  onSent?(): void;
  onResponse?: ((response: HttpResponse) => void) | undefined;
}

/** The server as one identity sees it. The page sends each request, under that identity's token or not at all. */
export class Remote {
  readonly connectivity: Connectivity;
  /** The longest silence of a request that has a fallback. */
  readonly timeout: number;
  /** Fires when the token is replaced, or found to be dead. */
  readonly changes = new Emitter();
  readonly #host: Host;
  #state: SessionState;

  constructor(host: Host, connectivity: Connectivity, timeout: number, state: SessionState) {
    this.#host = host;
    this.connectivity = connectivity;
    this.timeout = timeout;
    this.#state = state;
  }

  get identity(): Identity {
    return this.#state.identity;
  }

  get token(): string {
    return this.#state.token;
  }

  get needsAuth(): boolean {
    return this.#state.needsAuth;
  }

  /** The signed-in record as the auth store has it, which may be out of date. */
  get authRecord(): RecordData | undefined {
    return this.#state.record;
  }

  get isSuperuser(): boolean {
    return this.identity.collectionId === 'pbc_3142635823';
  }

  /** What background requests multiply their timeout by, so that a slow link is not taken for a dead one. */
  get stretch(): number {
    return this.connectivity.stretch;
  }

  update(state: SessionState): void {
    const hasChanged = state.token !== this.token || state.needsAuth !== this.needsAuth;
    this.#state = state;
    if (hasChanged) this.changes.emit();
  }

  /** Aborted by the caller's signal, and when the session closes. `failureOf` explains every error that it throws. */
  async request<T>(path: string, { signal, ...options }: SendOptions, how: RequestOptions): Promise<T> {
    const { expects, internal, timeout, stretch, lease, isWorthWaiting, download, takeOver } = how;
    const { id, token } = this.#state;
    const ending = await (takeOver?.(isWorthWaiting ?? (async () => false)) ??
      this.#host.request(
        id,
        { token, path, options, expects, internal, timeout, stretch, leaseUntil: lease?.until },
        signal ?? undefined,
        isWorthWaiting,
        download,
        lease && (async () => lease.until),
        how.onUpload,
      ));
    if (ending.wasSent) how.onSent?.();
    const { response, isBodyResult } = ending;
    if (response)
      how.onResponse?.(isBodyResult && 'result' in ending ? { ...response, body: ending.result } : response);
    if ('error' in ending) throw ending.error;
    return ending.result as T;
  }

  /** The SDK's own call, with no timeout and no second look at the reply. */
  sendPlain(path: string, options: SendOptions, signal: AbortSignal): Promise<unknown> {
    return this.#host.sendPlain(this.#state.id, path, { ...options, signal: undefined }, signal);
  }

  /** The reason why a call that has a fallback should use it without trying, if there is one. */
  offlineReason(): undefined | Promise<unknown> {
    const { id, needsAuth, trustedUntil } = this.#state;
    const isClear = !needsAuth && this.connectivity.isOnline && Date.now() < trustedUntil;
    return isClear ? undefined : this.#host.offlineReason(id);
  }

  /**
   * Resolves if the token was good for every reply received so far. The server treats a dead token as a guest,
   * so refusals and empty lists prove nothing without this.
   */
  async verifyToken(token = this.token): Promise<void> {
    if (token) await this.#host.verifyToken(this.#state.id, token);
  }

  /** Verifies the token if the error may be down to it. Throws a retryable failure if it is. */
  async verifyRefusal(error: unknown, sentUnder: string): Promise<void> {
    const failure = failureOf(error);
    if (failure?.kind !== 'refused' || ![400, 401, 403, 404].includes(failure.status)) return;
    // Fields are validated only once the rules have let a write through.
    const { data } = (failure.body ?? {}) as { data?: { requests?: unknown } };
    if (failure.status === 400 && data && Object.keys(data).length && !data.requests) return;
    await this.verifyToken(sentUnder);
  }

  /** Aborts its requests, and lets no more out. */
  close(): void {
    void this.#host.closeSession(this.#state.id);
  }
}
