import type { ClientResponseError } from 'pocketbase';
import { ignore, responseError } from './errors.js';

// A picked `File`, and any `Blob` made from one, is only a reference to a file on disk, which may have gone or changed.

/** Whether a blob's bytes are still behind it, judging by the last. */
export async function isReadable(blob: Blob): Promise<boolean> {
  // A file that has gone may claim to be empty, and only reading the blob itself shows otherwise.
  const end = blob.size ? blob.slice(-1) : blob;
  const bytes = await end.arrayBuffer().catch(ignore);
  return bytes?.byteLength === end.size;
}

/** A blob that owns a range of another's bytes. Nothing if they cannot all be read. */
export async function copyRange(blob: Blob, start: number, end: number): Promise<Blob | undefined> {
  if (!(await isReadable(blob))) return undefined;
  const range = blob.slice(start, end);
  // Through a stream, because the copies that `arrayBuffer` leaves behind pile up in Firefox.
  const copy = await new Response(range.stream()).blob().catch(ignore);
  return copy?.size === range.size ? copy.slice(0, copy.size, blob.type) : undefined;
}

/** The error of a call that was given a blob that cannot be read. */
export function unreadable(blob: Blob): ClientResponseError {
  const { name = 'blob' } = blob as Partial<File>;
  return responseError(400, `The file "${name}" cannot be read. It may have been moved, changed or deleted.`);
}
