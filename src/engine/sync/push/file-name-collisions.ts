import type { RecordData } from '../../../collections/index.js';
import { stringsOf } from '../../../support/values.js';
import { sizeOnServer } from '../../files/index.js';
import { type Mutation, sizeOfFile, uploadedNames } from '../../local/index.js';
import type { Session } from '../../session/index.js';

/**
 * After a lost reply, a new file on the record that is named like our upload may be someone else's `image.jpg`.
 * Returns the write's `sentOn` with those of another size added, so that they are not taken for ours.
 */
export async function withCollidingFiles(
  session: Session,
  write: Mutation,
  server: RecordData,
): Promise<RecordData | undefined> {
  const { service, recordId, uploads, sentOn } = write;
  if (!sentOn) return undefined;
  const names = uploadedNames(write, server);
  for (const { field, name, blob } of uploads) {
    const given = names.get(name);
    const size = given && (await sizeOnServer(session, { service, recordId, name: given, thumb: '' }));
    if (typeof size !== 'number' || size === (await session.read(({ db }) => sizeOfFile(db, blob)))) continue;
    const widened = { ...sentOn, [field]: [...stringsOf(sentOn[field]), given] };
    return withCollidingFiles(session, { ...write, sentOn: widened }, server);
  }
  return sentOn;
}
