export { fileStorage } from './store/file-storage.js';
