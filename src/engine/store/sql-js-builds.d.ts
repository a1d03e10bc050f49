declare module 'sql.js/dist/sql-wasm-inline.js' {
  export { default } from 'sql.js';
}

declare module 'sql.js/dist/sql-wasm-browser.js' {
  export { default } from 'sql.js';
}
