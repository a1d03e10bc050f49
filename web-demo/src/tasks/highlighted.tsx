import type { ReactNode } from 'react';
import { pb } from '../client.js';
import { useLoaded } from '../hooks.js';

export function Highlighted({ text, query }: { text: string; query: string }): ReactNode {
  const { data } = useLoaded(
    async () => ({ text, ranges: query.trim() ? await pb.highlight(text, query) : [] }),
    [text, query],
  );
  const ranges = data?.text === text ? data.ranges : [];

  return [
    ...ranges.flatMap(({ start, end }, index) => [
      text.slice(ranges[index - 1]?.end ?? 0, start),
      <mark key={start}>{text.slice(start, end)}</mark>,
    ]),
    text.slice(ranges.at(-1)?.end ?? 0),
  ];
}
