import type PocketBase from '../index.js';
import type { FileDataOptions, FileOwner } from '../index.js';
import type { Subscribable } from './live-state.js';

/** Equal for two copies of a record that name the same file, so that an edit does not reload its images. */
export function fileKey(
  record: FileOwner | null | undefined,
  filename: unknown,
  options: FileDataOptions | undefined,
): string {
  return JSON.stringify([record?.collectionId || record?.collectionName, record?.id, filename, options]);
}

/** A file's object URL, released on unsubscribing. A failed load is tried again when the network returns. */
export function watchFileURL(
  client: PocketBase,
  record: FileOwner,
  filename: string,
  options?: FileDataOptions,
): Subscribable<string> {
  return {
    subscribe(next, error) {
      let url: string | undefined;
      let isStopped = false;
      let stopWaiting: (() => void) | undefined;

      async function load(): Promise<void> {
        try {
          url = await client.files.getObjectURL(record, filename, options);
        } catch (cause) {
          if (isStopped) return;
          stopWaiting = onceReconnected(client, () => void load());
          error?.(cause as Error);
          return;
        }
        if (isStopped) client.files.releaseObjectURL(url);
        else next(url);
      }

      void load();
      return () => {
        isStopped = true;
        stopWaiting?.();
        if (url) client.files.releaseObjectURL(url);
        url = undefined;
      };
    },
  };
}

function onceReconnected(client: PocketBase, listener: () => void): () => void {
  let wasOffline = false;
  const stop = client.sync.status.subscribe(({ isOnline }) => {
    if (!isOnline) {
      wasOffline = true;
    } else if (wasOffline) {
      stop();
      listener();
    }
  });
  return stop;
}
