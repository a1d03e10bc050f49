import { getTokenPayload } from 'pocketbase';
import { isObject, tryParseJson } from './values.js';

const PASSWORD_KEY = /password(_?confirm)?$/i;
const CREDENTIAL_KEY = /^(access|refresh|id)_?token$/i;
const JWT = /eyJ[\w-]+\.eyJ[\w-]+\.[\w-]+/g;
const WHOLE_JWT = /^eyJ[\w-]+\.[\w-]+\.[\w-]+$/;
/** A shorter token is a stand-in, which ordinary text may happen to contain. */
const SHORTEST_TOKEN = 12;

/** Judges a value by the key that it has. */
export type SecretTest = (key: string, value: string) => boolean;

/** Text under a key that ends in `password`. */
export const isPassword: SecretTest = (key) => PASSWORD_KEY.test(key);

/** A password, or any service's token. A plain `token` is often a push token, so there the value decides. */
export const isCredential: SecretTest = (key, value) =>
  isPassword(key, value) || CREDENTIAL_KEY.test(key) || (/token$/i.test(key) && WHOLE_JWT.test(value));

function entriesOf(value: unknown): [string, unknown][] {
  if (value instanceof FormData || value instanceof URLSearchParams) return [...value];
  if (Array.isArray(value) || isObject(value)) return Object.entries(value);
  if (typeof value !== 'string' || !/^\s*[[{]/.test(value)) return [];
  return entriesOf(tryParseJson(value));
}

/** Whether there is such a secret at any depth, JSON text included. */
export function holds(isSecret: SecretTest, value: unknown): boolean {
  return entriesOf(value).some(
    ([key, inner]) =>
      [inner].flat().some((item) => typeof item === 'string' && item !== '' && isSecret(key, item)) ||
      holds(isSecret, inner),
  );
}

/** Puts its owner's name in the place of each session token, so that a key also outlasts a refresh. */
export function withoutTokens(text: string, currentToken = ''): string {
  const named = text.replace(JWT, (jwt) => {
    const { type, collectionId, id } = getTokenPayload(jwt);
    return type === 'auth' ? `token-of-${encodeURIComponent(`${collectionId}-${id}`)}` : jwt;
  });
  return currentToken.length < SHORTEST_TOKEN ? named : named.replaceAll(currentToken, 'token');
}
