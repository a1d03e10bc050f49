import { type BaseAuthStore, getTokenPayload } from 'pocketbase';
import { memoizeLast } from '../support/values.js';

/** Whose data and requests something is: an auth record, or the guest. */
export interface Identity {
  key: string;
  collectionId: string;
  recordId: string;
}

export const GUEST: Identity = { key: 'guest', collectionId: '', recordId: '' };

function identityOf(collectionId: unknown, recordId: unknown): Identity | undefined {
  if (typeof collectionId !== 'string' || typeof recordId !== 'string' || !recordId) return undefined;
  return {
    key: `${encodeURIComponent(collectionId)}:${encodeURIComponent(recordId)}`,
    collectionId,
    recordId,
  };
}

/** A token's claims. Every request looks at them, and the SDK decodes them a character at a time. */
export const claimsOf = memoizeLast(getTokenPayload);

export function identityOfToken(token: string): Identity | undefined {
  const { collectionId, id } = claimsOf(token);
  return identityOf(collectionId, id);
}

/** The token decides, because it is what the server goes by. */
export function identityOfStore(token: string, store: BaseAuthStore): Identity {
  if (!token) return GUEST;
  return identityOfToken(token) ?? identityOf(store.record?.collectionId ?? '', store.record?.id) ?? GUEST;
}
