export { blobFiles, cachedResponses, services } from './store/tables.js';
