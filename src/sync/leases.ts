import type { Local } from '../local/local.js';
import { LEASE, type Mutation, readMutation, updateMutation } from '../local/outbox.js';
import { type Session, perSession } from '../session/session.js';
import { aborted, ignore } from '../support/errors.js';
import { type Cancel, every } from '../support/time.js';
import { randomKey } from '../support/values.js';

export function newLease(now: number): Pick<Mutation, 'lease' | 'leaseUntil'> {
  return { lease: randomKey(), leaseUntil: now + LEASE };
}

export const NO_LEASE: Partial<Mutation> = { lease: undefined, leaseUntil: 0, direct: undefined };

/** The entry as it is stored now, unless it is gone or another tab has taken it over. */
export function ifStillHeld({ db }: Local, { seq, lease }: Mutation): Mutation | undefined {
  const entry = readMutation(db, seq);
  return entry?.lease === lease ? entry : undefined;
}

/**
 * Keeps this tab's claim on the entries that it is sending. A claim is a row in the shared journal and runs
 * out by itself, so a tab that is killed or frozen holds up the others for a few seconds only.
 */
class Leases {
  readonly #session: Session;
  readonly #held = new Map<Mutation, number>();
  #stopRenewing: Cancel | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  /** The entries that this tab is sending, whatever has become of their leases. */
  get seqs(): number[] {
    return [...this.#held.keys()].map(({ seq }) => seq);
  }

  /** `check` throws once the claim has run out, as it has for a tab that was frozen. */
  async keep<T>(entry: Mutation, work: (check: () => void) => Promise<T>): Promise<T> {
    this.#held.set(entry, entry.leaseUntil);
    this.#stopRenewing ??= every(LEASE / 3, () => void this.#renew().catch(ignore));
    try {
      return await work(() => {
        if ((this.#held.get(entry) ?? 0) <= Date.now()) throw aborted();
      });
    } finally {
      this.#held.delete(entry);
      if (!this.#held.size) {
        this.#stopRenewing?.();
        this.#stopRenewing = undefined;
      }
    }
  }

  async #renew(): Promise<void> {
    const renewed = await this.#session.write((local) =>
      [...this.#held.keys()].map((entry): [Mutation, number] => {
        const stored = ifStillHeld(local, entry);
        return [
          entry,
          stored ? updateMutation(local.db, stored, { leaseUntil: local.now + LEASE }).leaseUntil : 0,
        ];
      }),
    );
    for (const [entry, until] of renewed) if (this.#held.has(entry)) this.#held.set(entry, until);
  }
}

export const leasesOf = perSession((session) => new Leases(session));
