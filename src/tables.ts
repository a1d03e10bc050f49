export { blobFiles, cachedResponses, services } from './engine/store/tables.js';
