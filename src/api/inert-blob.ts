// An object URL has the app's origin, so an uploaded page opened from one could run script as the app.

/** Types that a browser may open as a document with scripts. It guesses at an empty one. */
const ACTIVE_TYPE = /html|xml|xsl|svg|javascript|multipart|^$/i;

/** The same bytes under a type that a browser saves, and does not open. */
export const asDownload = (blob: Blob): Blob => blob.slice(0, blob.size, 'application/octet-stream');

/** The same bytes, under a type with which they cannot run. */
export const withInertType = (blob: Blob): Blob => (ACTIVE_TYPE.test(blob.type) ? asDownload(blob) : blob);
