import { isObject, tryParseJson } from '../support/values.js';

const PASSWORD_KEY = /password(_?confirm)?$/i;
const CREDENTIAL_KEY = /^(access|refresh|id)_?token$/i;
const JWT = /^eyJ[\w-]+\.[\w-]+\.[\w-]+$/;

/** A plain `token` is often no credential, such as a push token, so there the value decides. */
export function isSecret(key: string, value: unknown): boolean {
  if (typeof value !== 'string' || !value) return false;
  return PASSWORD_KEY.test(key) || CREDENTIAL_KEY.test(key) || (/token$/i.test(key) && JWT.test(value));
}

function entriesOf(value: unknown): [string, unknown][] {
  if (value instanceof FormData) return [...value];
  if (Array.isArray(value) || isObject(value)) return Object.entries(value);
  if (typeof value !== 'string' || !/^\s*[[{]/.test(value)) return [];
  return entriesOf(tryParseJson(value));
}

/** Such a body or reply is never stored. */
export function holdsSecret(value: unknown): boolean {
  return entriesOf(value).some(([key, inner]) => isSecret(key, inner) || holdsSecret(inner));
}
