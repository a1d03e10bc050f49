import Client, { type ClientResponseError } from 'pocketbase';
import { messageOf } from '../support/errors.js';
import type { Credentials } from './credentials.js';
import { type TrimmedCollection, trimSchema } from './trim-schema.js';

const TIMEOUT = 30_000;
const NOT_POCKETBASE = 'It does not answer as PocketBase v0.23 or later does. Check the address.';

/** Reads and trims a server's collections. `address` may also be that of its dashboard or its API. */
export async function fetchSchema(address: string, credentials: Credentials): Promise<TrimmedCollection[]> {
  const { origin, pathname } = new URL(address);
  const url = origin + pathname.replace(/\/(_|api)?\/?$/, '');
  const pb = new Client(url).autoCancellation(false);
  pb.beforeSend = (url, options) => ({ url, options: { ...options, signal: AbortSignal.timeout(TIMEOUT) } });
  try {
    if ('token' in credentials) pb.authStore.save(credentials.token);
    else await pb.collection('_superusers').authWithPassword(credentials.email, credentials.password);
    return trimSchema(await allCollections(pb));
  } catch (cause) {
    throw new Error(`Cannot read the schema of ${url}. ${explain(cause as ClientResponseError)}`, { cause });
  }
}

/** `getFullList` of the older SDKs stops early where middleware caps the page size. */
async function allCollections(pb: Client): Promise<unknown[]> {
  const collections: unknown[] = [];
  for (let page = 1; ; page++) {
    const { items, totalPages } = await pb.collections.getList(page, 200, { sort: 'name' });
    if (!Array.isArray(items) || !totalPages) throw new Error(NOT_POCKETBASE);
    collections.push(...items);
    if (page >= totalPages) return collections;
  }
}

function explain(error: ClientResponseError): string {
  const { status, response, originalError } = error;
  if (status === undefined) return messageOf(error);
  if (status === 0)
    return `It cannot be reached: ${messageOf(originalError?.cause ?? originalError ?? error)}`;
  if (response.mfaId) return 'This superuser needs a second factor, so set PB_SUPERUSER_TOKEN.';
  if (status === 400) return 'It refused the email or the password, which must be those of a superuser.';
  if (status === 401) return "It refused the token, which must be a superuser's and not have expired.";
  if (status === 404 || status === 405) return NOT_POCKETBASE;
  return `It answered ${status}: ${error.message}`;
}
