// Brings in the declarations of each import path that needs no framework.
export * as client from 'pocketbase-offline';
export * as adapters from 'pocketbase-offline/adapters';
export * as devtools from 'pocketbase-offline/devtools';
export * as elements from 'pocketbase-offline/elements';
export * as node from 'pocketbase-offline/node';
export * as serviceWorker from 'pocketbase-offline/service-worker';
export * as standalone from 'pocketbase-offline/standalone';
export * as tables from 'pocketbase-offline/tables';
export * as vite from 'pocketbase-offline/vite';
export * as worker from 'pocketbase-offline/worker';
