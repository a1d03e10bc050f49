export { default } from 'sql.js/dist/sql-wasm-browser.js';
