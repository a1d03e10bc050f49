import type { UploadProgress } from '../../../protocol/http.js';
import { Emitter } from '../../../support/emitter.js';
import { type Mutation, publicId } from '../../local/index.js';
import { type Session, perSession } from '../../session/index.js';

/** How far this tab has come with the entries whose files it is sending, by their ids. It is not stored. */
export const uploadsOf = perSession(() => ({
  progress: new Map<string, UploadProgress>(),
  changes: new Emitter(),
}));

/** Runs a request for an entry, whose progress shows until that is over. */
export async function showingProgress<T>(
  session: Session,
  entry: Mutation,
  request: (onUpload: (progress: UploadProgress) => void) => Promise<T>,
): Promise<T> {
  const { progress, changes } = uploadsOf(session);
  const id = publicId(entry);
  let isOver = false;
  try {
    return await request((latest) => {
      if (isOver) return;
      progress.set(id, latest);
      changes.emit();
    });
  } finally {
    isOver = true;
    if (progress.delete(id)) changes.emit();
  }
}
