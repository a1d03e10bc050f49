import {
  type RecordData,
  carriesPassword,
  generateValues,
  holdsFile,
  newId,
  readBody,
  toText,
} from '../collections/index.js';
import type { PreparedMutation } from '../local/intent.js';
import type { Session } from '../session/session.js';
import { type Dictionary, omit } from '../support/values.js';
import { type Step, copyForm } from '../sync/parcel.js';

/** A write as the app passed it, before the schema is at hand. */
export interface Draft {
  action: PreparedMutation['action'];
  asked: string;
  id: string;
  body: object | undefined;
  headers: Record<string, string> | undefined;
  query: Dictionary;
}

export interface Prepared extends PreparedMutation {
  /** The app's body, for as long as it says what the patch says. */
  original: object | undefined;
  /** It can only ever go straight to the server. */
  isNeverQueued: boolean;
}

/** The SDK reads a body at the call, so an app may change its object afterwards. */
export function snapshotBody(body: unknown): object | undefined {
  if (body instanceof FormData) return copyForm(body);
  if (typeof body === 'string') return JSON.parse(body) as object;
  if (typeof body !== 'object' || body === null) return undefined;
  if (!Object.values(body).some(holdsFile)) return JSON.parse(JSON.stringify(body)) as object;
  const copy = (value: unknown): unknown => {
    if (holdsFile(value)) return Array.isArray(value) ? [...value] : value;
    return typeof value === 'object' ? JSON.parse(JSON.stringify(value)) : value;
  };
  return Object.fromEntries(Object.entries(body).map(([key, value]) => [key, copy(value)]));
}

export function prepare(session: Session, { action, asked, id, body, headers, query }: Draft): Prepared {
  const collection = session.schema.resolve(asked);
  const read = readBody(collection, body);
  const creates = action === 'create' || action === 'upsert';
  const givenId = creates ? toText(read.patch.id) : id;
  const ownId = creates && !givenId;
  const recordId = ownId ? newId(collection) : givenId;
  const generated = action === 'create' || ownId ? generateValues(collection, read.patch) : read.patch;

  const { identity, network, token } = session.remote;
  const carriesToken = token !== '' && JSON.stringify([headers, query]).includes(token);
  const signedIn = network.client.authStore.record;
  const isSignedIn =
    identity.recordId === recordId &&
    signedIn?.id === recordId &&
    [signedIn.collectionName, signedIn.collectionId].some(
      (name) => session.schema.resolve(name ?? '') === collection,
    );
  return {
    action: ownId ? 'create' : action,
    asked,
    recordId,
    ownId,
    patch: creates ? { ...generated, id: recordId } : generated,
    uploads: read.uploads,
    headers,
    query,
    known: isSignedIn ? (omit(signedIn, ['expand']) as RecordData) : undefined,
    original: body ?? {},
    // Deleting the signed-in record signs its user out, and then no token is left to send the delete with.
    isNeverQueued:
      carriesToken || carriesPassword(collection, read.patch) || (isSignedIn && action === 'delete'),
  };
}

/** The whole record is asked for, so that it can be cached. `fields` is applied here. */
export function toStep(prepared: Prepared): Step {
  return { ...prepared, collection: prepared.asked, query: omit(prepared.query, ['fields']) };
}
