/*
 * Downloads, the file cache, and the files that only this device has.
 *
 * Always: the bytes are in the storage, and a row of `blob_files` describes them. Only downloaded files count towards the
 * limit or are evicted. The page has an unsent file before it gets any result that names it.
 *
 * A thumbnail is asked for offline, and only the original is cached. That is given in its place, marked as incomplete.
 */

export { sizeOnServer } from './download.js';
export { Files } from './files.js';
