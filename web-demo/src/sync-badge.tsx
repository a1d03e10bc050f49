import type { OutboxEntry } from 'pocketbase-offline';
import { createContext, type ReactNode, useContext } from 'react';
import { pb } from './client.js';
import { useLoaded } from './hooks.js';

export const OutboxContext = createContext<OutboxEntry[] | undefined>(undefined);

export function SyncBadge({ collection, id }: { collection: string; id: string }): ReactNode {
  const outbox = useContext(OutboxContext);
  const state = useLoaded(() => pb.sync.stateOf(collection, id), [collection, id, outbox]).data;
  return state && <span className={`badge ${state}`}>{state}</span>;
}
