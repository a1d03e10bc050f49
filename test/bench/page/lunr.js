import lunr from 'lunr';
import { recordsUpTo } from '../records.js';

let records;

export const load = (size) => void (records = recordsUpTo(size));

/** A lunr index cannot be changed, so an edit means building it again. */
export function editAndSearch({ id, title }, word) {
  records.find((record) => record.id === id).title = title;
  const index = lunr((builder) => {
    builder.field('title');
    builder.field('body');
    for (const record of records) builder.add(record);
  });
  return index.search(word).map(({ ref }) => ref);
}
