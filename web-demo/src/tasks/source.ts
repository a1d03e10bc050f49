import { useSyncExternalStore } from 'react';
import { pb } from '../client.js';

// A watcher emits nothing when the server only confirms what the cache had, though its meta changes.
function lookAgainSoon(look: () => void): () => void {
  const timer = setInterval(look, 250);
  return () => clearInterval(timer);
}

/** Says in words where a result came from. */
export function useSource(result: object | undefined): string {
  return useSyncExternalStore(lookAgainSoon, () => {
    const meta = result && pb.metaOf(result);
    if (!meta) return '';
    if (meta.source === 'network') return 'From the server';
    return meta.complete ? 'From the cache' : 'From the cache, perhaps partial';
  });
}
