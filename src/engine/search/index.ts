/*
 * Full-text search over the cached records. lunr analyses the text, and SQLite's FTS4 keeps the postings.
 *
 * - Only `search.ts` and `idle.ts` are loaded with the engine. The rest, and lunr, are behind dynamic imports, so only
 *   types of theirs may be exported here.
 * - A write costs no analysis. Triggers note the changed rows, and the next search indexes them first.
 * - Indexing goes in short steps, one transaction each, however many searches wait for it.
 * - Any text is a valid query.
 * - A change to how text is analysed raises `ANALYSIS_VERSION`.
 *
 * A note is saved as `<p>Running caf&eacute;s</p>`. The next search takes out the markup, and indexes "running" and
 * "cafes" with their stems. The query `runs caf` finds it: the first word by its stem, and the last as a prefix.
 */

export { indexWhenIdle } from './idle.js';
export { searchCommands } from './search.js';
