/** In characters. The page parses this many in about a millisecond. */
const SLICE_LENGTH = 200_000;

/** A long list as the texts of JSON arrays. The first has `count` items, and each tells how many fit into the next. */
export function* jsonSlices<T>(
  items: readonly T[],
  count: number,
  toJson: (some: T[]) => string,
): Generator<string> {
  for (let start = 0; start < items.length;) {
    const json = toJson(items.slice(start, (start += count)));
    yield json;
    count = Math.ceil((count * SLICE_LENGTH) / json.length);
  }
}

/** Adds the items of a slice to a list. */
export function appendSlice<T>(items: T[], json: string): T[] {
  for (const item of JSON.parse(json) as T[]) items.push(item);
  return items;
}

/** The list that the slices make. */
export const parseSlices = <T>(slices: Iterable<string>): T[] => [...slices].reduce(appendSlice<T>, []);
