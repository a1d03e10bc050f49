// What a page with no bundler gets. The build makes one file of it, with the SDK and SQLite inside.
export * from './index.js';
export { default } from './index.js';
export { defineElements } from './ui/elements/index.js';
