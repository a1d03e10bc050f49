import { ClientResponseError } from 'pocketbase';
import { type SecretTest, holds, isPassword, withoutTokens } from '../../../support/secrets.js';
import type { Local } from './local.js';

/** What a caller passed and the store is about to keep. */
export interface Candidate {
  /** Searched for session tokens. */
  content: unknown;
  /** Also searched for secrets by their keys. A record's own fields are not, since one may be called anything. */
  parameters?: unknown;
  isSecret?: SecretTest;
}

/** The one check on the way into the store, for outbox entries, query keys, cached responses and pull filters. */
export function holdsSecret(
  { token }: Local,
  { content, parameters, isSecret = isPassword }: Candidate,
): boolean {
  const text = JSON.stringify([content, parameters]);
  return withoutTokens(text, token) !== text || holds(isSecret, parameters);
}

/** A call was refused a place in the store, and can only go straight to the server. */
export class NeedsServer extends ClientResponseError {
  constructor() {
    const message =
      'A write with a password or a token, or a delete of the signed-in record, needs the server.';
    super({ status: 400, response: { status: 400, message, data: {} } });
    // The SDK's constructor sets its own.
    Object.setPrototypeOf(this, NeedsServer.prototype);
  }
}
