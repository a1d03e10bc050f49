import { type RecordData, coerce, fieldOf } from '../../../collections/index.js';
import { failureOf, isRefusal, withdrawn } from '../../../protocol/failure.js';
import { randomKey, sameValue } from '../../../support/values.js';
import type { Adapter } from '../../adapters/index.js';
import { type Mutation, pushKeyOf, serverIds, serverVersion, tellingValues } from '../../local/index.js';
import type { Session } from '../../session/index.js';
import type { AttemptOptions } from './attempt.js';
import type { Outcome } from './outcome.js';
import type { OutgoingMutation, Payload } from './push-request.js';

/** Takes one write to an adapter. Never rejects. A refusal is the adapter's word that nothing was written. */
export async function pushToAdapter(
  adapter: Adapter,
  { steps }: Payload,
  { sendOptions: { signal }, lease, stretch, entry, isChecked }: AttemptOptions,
): Promise<Outcome> {
  const { action, recordId, patch, ownId } = steps[0] as OutgoingMutation;
  const write = {
    action: action as 'create' | 'update' | 'delete',
    id: recordId,
    isIdGiven: action === 'create' && !ownId,
    patch,
    key: entry ? pushKeyOf(entry) : randomKey(),
    createdAt: entry?.editedAt ?? Date.now(),
  };
  let wasSent = false;
  const beforeSending = (): void => {
    if ((lease && lease.until <= Date.now()) || signal?.aborted) throw withdrawn();
    wasSent = true;
  };
  const send = (): Promise<RecordData | undefined> => adapter.push(write, { signal, stretch, beforeSending });
  try {
    const record = await send().catch(async (error: unknown) => {
      // The record has changed since the last pull. As with the SDK, a direct call overwrites that.
      if (isChecked || action === 'create' || !isRefusal(error, 409)) throw error;
      wasSent = false;
      await adapter.pull();
      return send();
    });
    return { kind: 'applied', records: [record] };
  } catch (error) {
    const isProof = !wasSent || isRefusal(error) || failureOf(error)?.kind === 'busy';
    return { kind: isProof ? 'not-applied' : 'unknown', error };
  }
}

/** The records that may be a create whose response was lost, under an id of the backend's choosing. */
export async function findLookalikes(
  session: Session,
  adapter: Adapter,
  create: Mutation,
): Promise<string[]> {
  if (!(await adapter.connectivity.traits).ignoresKeys) return [];
  const { service, lookalikes = [] } = create;
  const patch = tellingValues(create.patch);
  const collection = session.schema.resolve(service);
  const holds = (record: RecordData, name: string): boolean => {
    const field = fieldOf(collection, name);
    const given = field ? coerce(field, patch[name]) : patch[name];
    // A backend may drop a field, trim a text, or make a number of one.
    const asText = (value: unknown): unknown => (isScalar(value) ? String(value).trim() : value);
    return !Object.hasOwn(record, name) || sameValue(asText(record[name]), asText(given));
  };
  await adapter.pull();
  return session.read(({ db }) =>
    serverIds(db, service).filter((id) => {
      const record = lookalikes.includes(id) ? undefined : serverVersion(db, service, id);
      return record && Object.keys(patch).every((name) => holds(record, name));
    }),
  );
}

const isScalar = (value: unknown): boolean => value !== null && typeof value !== 'object';
