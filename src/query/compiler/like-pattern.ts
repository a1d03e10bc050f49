/** The `LIKE` pattern for a `~` literal: itself if it has a `%` wildcard, otherwise "contains this". */
export function likePattern(text: string): string {
  if (text.replace(/\\./gs, '').includes('%')) return text;
  return `%${text.replace(/[\\%_]+/g, escapeRun)}%`;
}

/**
 * The server takes a run of special characters in pairs from its end, and escapes only the second of each.
 * So `\_` is left as it is, and in `__` the first underscore stays a wildcard.
 */
function escapeRun(run: string): string {
  return (run.length % 2 ? `\\${run}` : run).replace(/(.)(.)/g, (pair, first: string, second: string) =>
    first === '\\' ? pair : `${first}\\${second}`,
  );
}
