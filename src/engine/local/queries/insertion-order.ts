import { type RecordData, creationField } from '../../../collections/index.js';
import { UNSENT_POSITIONS, readPositions } from '../tables/index.js';
import type { LocalQuery } from './local-query.js';

/** Stand-ins for the server's rowids, which keep a listed order as it is and put other records into it. */
export class InsertionOrder {
  /** -1 if the list runs from the newest record to the oldest. */
  readonly direction: 1 | -1;
  /** The sort has `@rowid` after other terms, so the list's order is not that of the rowids. */
  readonly breaksTies: boolean;
  /** False once the order of the list hangs on a place that was guessed. */
  isSure = true;
  readonly #localQuery: LocalQuery;
  readonly #listed: readonly RecordData[];
  readonly #indexes: Map<string, number>;
  readonly #newGoFirst: boolean;
  /** The gaps that hold a record. A second one's place there is a guess. */
  readonly #gaps = new Set<number>();
  #positions: Map<string, number> | undefined;

  constructor(localQuery: LocalQuery, listed: readonly RecordData[], isSortable: boolean) {
    this.#localQuery = localQuery;
    this.#listed = listed;
    this.#indexes = new Map(listed.map(({ id }, index) => [id, index]));
    this.direction = isSortable && localQuery.sort.includes('-@rowid') ? -1 : 1;
    this.breaksTies = /,\s*[+-]?@rowid/.test(localQuery.sort);
    // Where the sort cannot be run, a descending one most often means newest first.
    this.#newGoFirst = !isSortable && localQuery.sort.trimStart().startsWith('-');
  }

  /** `before` is the server's version of a record that is not listed; `null` for a new one. */
  of(id: string, before: RecordData | null = null): number {
    const index = this.#indexes.get(id);
    if (index !== undefined) return this.direction * index;
    const { local, service } = this.#localQuery;
    const position = readPositions(local.db, service, [id]).get(id) ?? UNSENT_POSITIONS;
    if (!before) return (this.#newGoFirst ? -1 : 1) * (UNSENT_POSITIONS + position);
    const next = this.#nextByStamp(before) ?? this.#nextByPosition(position);
    const gap = next < 0 ? this.#listed.length : next;
    if (this.#gaps.has(gap)) this.#guess();
    this.#gaps.add(gap);
    return this.direction * (gap - 0.5);
  }

  /** The time of creation shows the order, unless two records share it. */
  #nextByStamp(record: RecordData): number | undefined {
    const field = creationField(this.#localQuery.collection);
    const stampOf = (one: RecordData): string => (field && (one[field] as string | undefined)) || '';
    const own = stampOf(record);
    const stamps = this.#listed.map(stampOf);
    if (!own || stamps.some((stamp) => !stamp || stamp === own)) return undefined;
    return stamps.findIndex((stamp) => stamp > own === this.direction > 0);
  }

  /** The order of the cache, which is the server's only after an unsorted fetch. */
  #nextByPosition(position: number): number {
    const { local, service } = this.#localQuery;
    this.#guess();
    const positions = (this.#positions ??= readPositions(local.db, service, [...this.#indexes.keys()]));
    return this.#listed.findIndex(({ id }) => this.direction * ((positions.get(id) ?? 0) - position) > 0);
  }

  /** Under any other sort, the server's order of ties is not defined either. */
  #guess(): void {
    if (/^\s*([+-]?@rowid|$)/.test(this.#localQuery.sort)) this.isSure = false;
  }
}
