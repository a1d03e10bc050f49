// What the service worker and the page say to each other. The worker has no store: the page's client knows the user,
// the cache and its limit. After an app's update the two may be of different releases, so only add to these shapes.

/** In the `Accept` header of the client's own downloads. Unlike a header of our own, it needs no CORS preflight. */
export const OWN_DOWNLOAD = 'application/x-pocketbase-offline';

export const FIND = 'pocketbase-offline:find-file';
export const KEEP = 'pocketbase-offline:keep-file';

/** Captures the collection, which may be empty, the record's id and the file's name. */
export const FILE_PATH = /\/api\/files\/([^/]*)\/([^/]+)\/([^/]+)$/;

/** A request, as far as the page needs to know it. */
export interface FileRequest {
  url: string;
  /** The request's `Authorization` header. */
  authorization: string | null;
  isRange: boolean;
}

/** Comes with a port. The page sends `RECEIVED` on it at once, and then a `FileAnswer`, or `null` for no opinion. */
export interface FindMessage extends FileRequest {
  type: typeof FIND;
}

export const RECEIVED = 'received';

export interface FileAnswer {
  /** The file, or the original in place of a thumbnail. */
  blob?: Blob;
  /** Answer with `blob`. Otherwise it is only for when the server cannot be reached. */
  isFinal: boolean;
  /** Where the server has the file, which differs from the request for a provisional name. */
  url: string;
  /** The most bytes that are worth handing over. */
  largest: number;
  /** Goes back in the `KeepMessage`, so that a download is never kept for the next user. */
  user: string;
}

/** The server has given a file. There is no `blob` if only a range was asked for. */
export interface KeepMessage extends FileRequest {
  type: typeof KEEP;
  user: string;
  blob?: Blob;
}
