import { ignore } from '../../../support/errors.js';
import { type Cancel, every } from '../../../support/time.js';
import { type Entry, LEASE, ifStillHeld, updateMutation } from '../../local/index.js';
import { type Session, perSession } from '../../session/index.js';

type Held = Entry<'queued' | 'in-flight'>;

/** This tab's hold on one entry. */
export interface Lease {
  /** When it runs out, as far as this tab knows. */
  until: number;
  stopRenewing(): void;
}

/**
 * Keeps this tab's hold on the entries that it is sending or has reserved. A lease is a row in the shared journal
 * and runs out by itself, so a tab that is killed or frozen holds up the others for a few seconds only.
 */
class Leases {
  readonly #session: Session;
  readonly #held = new Map<Lease, Held>();
  #stopTimer: Cancel | undefined;
  #isRenewing = false;

  constructor(session: Session) {
    this.#session = session;
  }

  /** The entries that this tab is busy with, whatever has become of their leases. */
  get seqs(): number[] {
    return [...this.#held.values()].map(({ seq }) => seq);
  }

  keep(entry: Held): Lease {
    const lease: Lease = {
      until: entry.leaseUntil,
      stopRenewing: () => {
        this.#held.delete(lease);
        if (this.#held.size) return;
        this.#stopTimer?.();
        this.#stopTimer = undefined;
      },
    };
    this.#held.set(lease, entry);
    this.#stopTimer ??= every(LEASE / 3, () => {
      if (this.#isRenewing) return;
      this.#isRenewing = true;
      void this.#renew()
        .catch(ignore)
        .then(() => (this.#isRenewing = false));
    });
    return lease;
  }

  async #renew(): Promise<void> {
    // A worker runs on while its page hangs, and it is the page that sends.
    await this.#session.host.heartbeat();
    const renewed = await this.#session.write((local) =>
      [...this.#held].map(([lease, entry]): [Lease, number] => {
        const stored = ifStillHeld(local, entry);
        return [
          lease,
          stored ? updateMutation(local.db, stored, { leaseUntil: local.now + LEASE }).leaseUntil : 0,
        ];
      }),
    );
    for (const [lease, until] of renewed) lease.until = until;
  }
}

export const leasesOf = perSession((session) => new Leases(session));
