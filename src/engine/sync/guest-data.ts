import type { Adopted } from '../../protocol/guest-data.js';
import { GUEST } from '../../protocol/identity.js';
import { asResponseError, ignore, responseError } from '../../support/errors.js';
import { KeyedQueue } from '../../support/keyed-queue.js';
import { sleep } from '../../support/time.js';
import { isObject } from '../../support/values.js';
import {
  type Handover,
  LEASE,
  checkMayReceive,
  countOf,
  forgetHandover,
  handOver,
  handoversIn,
  hasReceived,
  leasedEntries,
  pack,
  receive,
} from '../local/index.js';
import {
  type Session,
  type Sessions,
  emptyTrash,
  newBytesKey,
  removeBytes,
  storeBytes,
  storedBytes,
} from '../session/index.js';
import { deleteMeta, readMeta, writeMeta } from '../store/index.js';
import type { Scheduler } from './scheduler.js';

/** In the user's store while an adoption is under way, so that `pb.ready` knows to wait for its end. */
const UNDER_WAY = 'adopting';
const LEASE_POLL = 50;
const NOTHING: Adopted = { records: 0, entries: 0, files: 0, tables: 0 };

function checkFields(set: unknown = {}): Handover['set'] {
  if (!isObject(set) || !Object.values(set).every(isObject))
    throw responseError(400, 'set must have an object of fields for each collection.');
  const fields = JSON.parse(JSON.stringify(set)) as Handover['set'];
  if (Object.values(fields).some((values) => 'id' in values))
    throw responseError(400, 'set cannot change an id.');
  return fields;
}

/** `pb.sync.adoptGuestData`: takes both stores through the steps of `local/upkeep/handover.ts`, and copies the files. */
export class GuestData {
  readonly #sessions: Sessions;
  readonly #scheduler: Scheduler;
  readonly #queue = new KeyedQueue();

  constructor(sessions: Sessions, scheduler: Scheduler) {
    this.#sessions = sessions;
    this.#scheduler = scheduler;
    sessions.started.on((session) => void (session.storage && this.#resume(session)));
  }

  async adopt(user: Session, set: unknown): Promise<Adopted> {
    const { key: owner } = user.remote.identity;
    if (owner === GUEST.key)
      throw responseError(400, "Sign in first: there is no user to give the guest's data to.");
    const to = { owner, set: checkFields(set) };
    return this.#withGuest(user, async (guest) => {
      const earlier = await this.#finish(user, guest);
      await this.#scheduler.pusherOf(guest).holdDuring(() => this.#begin(user, guest, to));
      return sum([earlier, await this.#finish(user, guest)]);
    }).catch((error: unknown) => Promise.reject(asResponseError(error)));
  }

  /** Opens a store, and waits for the end of an adoption that a kill cut short. */
  async untilWhole(session: Session): Promise<void> {
    if (await session.read(({ db }) => readMeta(db, UNDER_WAY))) await this.#resume(session);
  }

  async #resume(user: Session): Promise<void> {
    if (user.remote.identity.key === GUEST.key) return;
    // The guest's store must not hold up the user's.
    if (!(await user.read(() => true).catch(ignore))) return;
    await this.#withGuest(user, (guest) => this.#finish(user, guest)).catch((error: unknown) => {
      if (!user.retired)
        user.log.failure('guest.adopt', "The guest's data is still on its way to the user")(error);
    });
  }

  #withGuest(user: Session, work: (guest: Session) => Promise<Adopted>): Promise<Adopted> {
    const run = async (): Promise<Adopted> => {
      const guest = user.retired ? undefined : await this.#sessions.startGuestIfStored();
      return guest ? guest.hold(work(guest)) : NOTHING;
    };
    return this.#queue.run([''], run);
  }

  /** An entry that is being sent stays the guest's until that is over. */
  async #begin(user: Session, guest: Session, to: Pick<Handover, 'owner' | 'set'>): Promise<void> {
    const deadline = Date.now() + guest.remote.timeout + 2 * LEASE;
    for (;;) {
      const preview = await guest.writeAlone((local, capture) => pack(local, capture, to));
      if (!preview) return;
      await user.writeAlone((local, capture) => {
        checkMayReceive(local, capture, preview);
        writeMeta(local.db, UNDER_WAY, true);
      });
      const isDone = await guest.writeAlone((local, capture) => {
        if (leasedEntries(local.db, local.now).length) return false;
        const handover = pack(local, capture, to);
        if (handover) handOver(local, capture, handover);
        return true;
      });
      if (isDone) return;
      do {
        if (Date.now() > deadline || user.retired)
          throw responseError(409, "A write of the guest's is still being sent. Try again once it is over.");
        await sleep(LEASE_POLL).then(() => guest.store.refresh());
      } while (await guest.read(({ db, now }) => leasedEntries(db, now).length));
    }
  }

  /** Brings in whatever has been handed over to this user. */
  async #finish(user: Session, guest: Session): Promise<Adopted> {
    const all = await guest.read(({ db }) => handoversIn<Handover>(db));
    const own = all.filter(({ owner }) => owner === user.remote.identity.key);
    for (const handover of own) {
      await user.hold(this.#receive(user, guest, handover));
      await guest.write((local) => forgetHandover(local, handover));
      await emptyTrash(guest);
      // The journal still holds what has become the user's.
      await guest.store.trySnapshot();
    }
    if (await user.read(({ db }) => readMeta(db, UNDER_WAY)))
      await user.write(({ db }) => deleteMeta(db, UNDER_WAY));
    return sum(own.map(countOf));
  }

  async #receive(user: Session, guest: Session, handover: Handover): Promise<void> {
    if (await user.read(({ db }) => hasReceived(db, handover.id))) return;
    const blobs = new Map(handover.files.map(({ blob }) => [blob, newBytesKey()]));
    for (const { blob, size } of handover.files) {
      // Bytes that the guest's storage has lost are as missing for the user, whose write then says so.
      const bytes = await storedBytes(guest, blob, size);
      if (bytes) await storeBytes(user, bytes, blobs.get(blob));
    }
    // After a failure the copies stay, since the write may have been stored. Maintenance sweeps those with no row.
    const isNew = await user.writeAlone((local, capture) => receive(local, capture, handover, blobs));
    if (!isNew) await removeBytes(user, [...blobs.values()]);
  }
}

function sum(counts: readonly Adopted[]): Adopted {
  const totalOf = (key: keyof Adopted): number => counts.reduce((total, one) => total + one[key], 0);
  return {
    records: totalOf('records'),
    entries: totalOf('entries'),
    files: totalOf('files'),
    tables: totalOf('tables'),
  };
}
