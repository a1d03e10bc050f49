/**
 * The large libraries that the engine loads only when it needs them. In the prebuilt engine, `prebuilt/libraries.ts`
 * takes this file's place.
 */
export const libraries = {
  /** sql.js, with its WebAssembly inside. */
  sqliteInline: () => import('sql.js/dist/sql-wasm-inline.js'),
  /** sql.js without it, for `wasmUrl`. */
  sqliteBare: () => import('sql.js/dist/sql-wasm-browser.js'),
  languages: () => import('./languages.js'),
};
