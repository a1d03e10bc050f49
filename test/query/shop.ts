import { ClientResponseError } from 'pocketbase';
import { parseSchema } from '../../src/collections/index.js';
import type { QueryContext } from '../../src/query/index.js';
import { shopSchema } from '../differential/shop-schema.js';
import { Table } from './table.js';

export const schema = parseSchema(shopSchema);

export function contextFor(name: string, overrides: Partial<QueryContext> = {}): QueryContext {
  const now = Date.parse('2024-02-29T12:30:15Z');
  return { schema, collection: schema.resolve(name), now, superuser: false, ...overrides };
}

export function smallShop(): Table {
  return new Table(schema)
    .insert('tags', [
      { id: 'new', label: 'New' },
      { id: 'sale', label: 'Sale' },
    ])
    .insert('shops', [{ id: 'corner', name: 'Corner', tags: [] }])
    .insert('items', [
      { id: 'pen', title: 'Pen', price: 2, shop: 'corner', tags: ['new', 'sale'], draft: '', secret: 'x' },
      { id: 'ink', title: 'Ink', price: 9, shop: 'corner', tags: ['sale'], draft: 'unseen' },
      { id: 'cap', title: 'Cap', price: 2, shop: '', tags: [], draft: '', due: '2024-02-29 23:59:59.999Z' },
    ]);
}

/** The SDK error that a call throws. */
export function refusalOf(call: () => unknown): ClientResponseError {
  try {
    call();
  } catch (error) {
    if (error instanceof ClientResponseError) return error;
    throw error;
  }
  throw new Error('The call was not refused.');
}
