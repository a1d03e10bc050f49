import { type RecordData, generateValues, newId, readBody, toText } from '../../collections/index.js';
import type { MutationInput } from '../../protocol/writes.js';
import { omit, textOf } from '../../support/values.js';
import type { PreparedMutation } from '../local/index.js';
import { type Session, newBytesKey } from '../session/index.js';

/** Reads the body as the server would, and makes the id and the values that the server would generate. */
export function prepare(
  session: Session,
  { action, asked, id, body, headers, query }: MutationInput,
): PreparedMutation {
  const collection = session.schema.resolve(asked);
  const read = readBody(collection, body);
  const creates = action === 'create' || action === 'upsert';
  const givenId = creates ? toText(read.patch.id) : id;
  const ownId = creates && !givenId;
  const recordId = ownId ? newId(collection) : givenId;
  const generated = action === 'create' || ownId ? generateValues(collection, read.patch) : read.patch;

  const signedIn = session.remote.authRecord;
  const isSignedIn =
    signedIn?.id === recordId &&
    [signedIn.collectionName, signedIn.collectionId].some(
      (name) => session.schema.resolve(textOf(name)) === collection,
    );
  return {
    action: ownId ? 'create' : action,
    asked,
    recordId,
    ownId,
    patch: creates ? { ...generated, id: recordId } : generated,
    uploads: read.uploads.map((upload) => ({ ...upload, key: newBytesKey() })),
    headers,
    query,
    known: isSignedIn ? (omit(signedIn, ['expand']) as RecordData) : undefined,
    original: body ?? {},
  };
}
