import type { Connection } from '../../store/index.js';

/**
 * When the server last confirmed records and query results that had not changed. They wait here and are stored
 * together, so that repeating a read costs no write. Losing them only makes things look older.
 */
export class Confirmations {
  #records = new Map<string, Map<string, number>>();
  #results = new Map<string, { askedAt: number; at: number }>();

  get size(): number {
    return this.#records.size + this.#results.size;
  }

  confirmRecord(service: string, id: string, at: number): void {
    this.#records.set(service, (this.#records.get(service) ?? new Map<string, number>()).set(id, at));
  }

  ofRecord(service: string, id: string): number {
    return this.#records.get(service)?.get(id) ?? 0;
  }

  confirmResult(key: [queryKey: string, page: number, perPage: number], askedAt: number, at: number): void {
    this.#results.set(JSON.stringify(key), { askedAt, at });
  }

  ofResult(
    key: [queryKey: string, page: number, perPage: number],
  ): { askedAt: number; at: number } | undefined {
    return this.#results.size ? this.#results.get(JSON.stringify(key)) : undefined;
  }

  /** Returns the work that stores what has gathered. */
  take(): (local: { db: Connection }) => void {
    const records = this.#records;
    const results = this.#results;
    return ({ db }) => {
      if (this.#records === records) this.#records = new Map();
      if (this.#results === results) this.#results = new Map();
      for (const [service, times] of records) {
        for (const [id, at] of times) {
          const sql =
            'UPDATE services SET confirmed_at = ?1 WHERE id = ?2 AND service = ?3 AND confirmed_at < ?1';
          db.run(sql, [at, id, service]);
        }
      }
      for (const [key, { askedAt, at }] of results) {
        db.run(
          `UPDATE remembered_queries SET asked_at = ?1, confirmed_at = ?2
           WHERE family = ?3 AND page = ?4 AND per_page = ?5 AND asked_at < ?1`,
          [askedAt, at, ...(JSON.parse(key) as [string, number, number])],
        );
      }
    };
  }
}
