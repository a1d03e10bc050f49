/** One of the app's files. Its URL is relative to the worker's. */
export interface PrecachedFile {
  url: string;
  revision: string;
  /** Its URL changes with its content, so the server need not be asked. */
  isHashed: boolean;
  /** The app cannot start without it, so a worker that cannot get it is not installed. */
  isRequired: boolean;
}

/** What the build tells the worker. */
export interface Precache {
  files: PrecachedFile[];
  /** The URL of the page that can show any route. */
  fallback: string | undefined;
  /** Milliseconds to wait for the server when there is a copy to show. */
  timeout: number;
}
