import type Client from 'pocketbase';
import type { UploadURLs } from './upload-urls.js';

type GetURL = Client['files']['getURL'];

/** Makes the SDK's `getURL` work for a file that has, or had, a provisional name. Other files keep the SDK's URL. */
export function extendGetURL({ files }: Client, uploadsOfUser: () => UploadURLs | undefined): void {
  // Each SDK has one method that builds the URL. Its other spellings, and `pb.getFileUrl`, call that one.
  const method = 'getURL' in (files as object) ? 'getURL' : 'getUrl';
  const sdkURL: GetURL = files[method].bind(files);
  files[method] = (record, filename, options) => {
    const uploads = record?.id && typeof filename === 'string' ? uploadsOfUser() : undefined;
    const local = uploads?.urlOf(filename, Boolean(options?.download));
    if (local) return local;
    const sent = uploads?.sentAs(String(record.id), filename);
    if (!sent) return sdkURL(record, filename, options);
    const { collectionId, collectionName } = record;
    return sdkURL({ collectionId, collectionName, id: sent.recordId }, sent.name, options);
  };
}
