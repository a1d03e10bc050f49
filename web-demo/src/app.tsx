import { useSyncStatus } from 'pocketbase-offline/react';
import { type ReactNode, useSyncExternalStore } from 'react';
import { hasServer, ownerId, pb } from './client.js';
import { useLoaded } from './hooks.js';
import { Problem } from './problem.js';
import { SignIn } from './sign-in.js';
import { Workspace } from './workspace.js';

const onAuthChange = (listener: () => void): (() => void) => pb.authStore.onChange(listener);

export function App(): ReactNode {
  const userId = useSyncExternalStore(onAuthChange, ownerId);
  const needsAuth = useSyncStatus(pb)?.needsAuth;
  const store = useLoaded(() => pb.ready, []);

  return (
    <>
      <header>
        <h1>Pocket Tasks</h1>
        {!hasServer && <span className="muted">No server: tasks stay on this device</span>}
        {userId && (
          <>
            <div className="row sync">
              <pb-sync-status />
              <pb-sync-button />
            </div>
            <button onClick={() => pb.authStore.clear()}>Sign out</button>
          </>
        )}
      </header>
      <Problem error={store.error} />
      {hasServer && (!userId || needsAuth) ? <SignIn /> : <Workspace key={userId} />}
    </>
  );
}
