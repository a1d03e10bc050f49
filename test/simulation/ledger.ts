/** What happened on the devices during a run, on one logical clock. */
export class Ledger {
  /** `{ action, note, id, data, fresh, device, tab, began, ended, isOwed, error }`, for each call or batch step. */
  writes = [];
  /** The write requests that left a device, whatever became of them. */
  requests = [];
  /** Each conflict, with the strategy that settled it. */
  conflicts = [];
  /** Entries that left an outbox unsent: `{ device, at, fate, problem, entry }`. */
  removals = [];
  /** Entries that a user retried: `{ device, at, entry }`. */
  retries = [];
  #clock = 0;

  tick() {
    return ++this.#clock;
  }

  noteConflict(device, conflict, strategy) {
    const { title: note } = conflict.base ?? conflict.local ?? conflict.server;
    this.conflicts.push({ ...conflict, note, strategy, device: device.name, at: this.tick() });
  }

  noteRetry(device, entry) {
    this.retries.push({ device: device.name, at: this.tick(), entry });
  }

  /**
   * The fate is `discarded` if a user chose so, and `held` if the entry was still there at the end.
   * `problem` names the fault, if the entry should have been sent.
   */
  noteRemoval(device, entry, fate, problem) {
    this.removals.push({ device: device.name, at: this.tick(), fate, problem, entry });
  }
}

/** The record writes in an outbox entry. */
export const stepsOf = ({ action, recordId, data }) =>
  action === 'batch' ? data.requests : [{ action, recordId, data }];
