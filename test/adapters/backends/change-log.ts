/** Items with a counter for a clock, which the sync endpoint and the GraphQL server keep. They choose the ids. */
export class ChangeLog {
  time = 0;
  #lastId = 0;
  /** By `collection/id`, the latest first last. A deleted item stays, with no data. */
  #items = new Map();
  #applied = new Map();

  find(collection, id) {
    return this.#items.get(`${collection}/${id}`);
  }

  after(time) {
    return [...this.#items.values()].filter((item) => item.time > time);
  }

  rows(collection) {
    return this.after(0).flatMap((item) => (item.collection === collection && item.data) || []);
  }

  hasApplied(key) {
    return this.#applied.has(key);
  }

  /** Gives the item as stored, and for a repeat what it gave before. */
  apply({ key, collection, id, action, data }) {
    if (this.hasApplied(key)) return this.#applied.get(key);
    const held = action === 'create' ? { id: data.id ?? ++this.#lastId } : this.find(collection, id)?.data;
    if (!held) throw Object.assign(new Error('No such item.'), { status: 404 });
    if (data?.title === 'refused') throw Object.assign(new Error('Not that title.'), { status: 400 });
    const stored = action === 'delete' ? null : { ...held, ...data };
    this.#items.delete(`${collection}/${held.id}`);
    this.#items.set(`${collection}/${held.id}`, { collection, id: held.id, data: stored, time: ++this.time });
    if (key) this.#applied.set(key, stored);
    return stored;
  }
}
