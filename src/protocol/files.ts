/** A stored file, or a thumbnail of it. */
export interface FileAddress {
  service: string;
  recordId: string;
  name: string;
  /** Empty for the original. */
  thumb: string;
}

export function pathOf({ service, recordId, name }: FileAddress): string {
  return `/api/files/${[service, recordId, name].map(encodeURIComponent).join('/')}`;
}

/** What the page must know for `getURL`, which cannot wait for an answer. */
export interface UploadNews {
  /** The provisional names of all files that are on this device alone. */
  unsent: string[];
  /** The server's names for uploads that have arrived, as far as they are news. */
  renamedFiles: [provisional: string, name: string][];
  /** Likewise the ids that the server has given to records with files, in place of ours. */
  replacedIds: [ours: string, id: string][];
}

/** The bytes of a file that is on this device alone. */
export interface UnsentFile {
  name: string;
  blob: Blob;
  /** For an SVG, which an object URL cannot show safely. */
  inlineURL: string | undefined;
}

/** An SVG can hold scripts, and `<img>` needs its true type. */
export const isSvg = ({ type }: Blob): boolean => type.startsWith('image/svg');
