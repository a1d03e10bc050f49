import type { PocketBase } from './client.js';
import type { Parts } from './parts.js';
import type { Scope } from './scopes.js';

/** Resolves once the scope has sent what it can, or the app has asked for it. */
async function drained({ sync }: PocketBase, scope: Scope): Promise<void> {
  for await (const { isOnline, pendingCount } of sync.status) {
    // The count is the user's. `now` sends the guest's too.
    if (scope.isAskedFor || (isOnline && !pendingCount && (await sync.now()).isOnline)) return;
  }
}

/** Sends a scope's outbox. One that is opened only for that is closed afterwards, and so holds no memory. */
export async function syncScope({ scopes, network }: Parts, name: string, isForced: boolean): Promise<void> {
  const open = scopes.get(name)?.client;
  if (open) return void (isForced && (await open.sync.now()));
  const client = (network.client as PocketBase).scoped(name);
  const scope = scopes.get(name) as Scope;
  scope.isAskedFor = false;
  try {
    await (isForced ? client.sync.now() : drained(client, scope));
  } finally {
    if (!scope.isAskedFor) await client.close();
  }
}
