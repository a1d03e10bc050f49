import { QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { lazy, StrictMode, useSyncExternalStore } from 'react';
import { createRoot } from 'react-dom/client';
import { pb } from './pb.js';
import { Tasks } from './tasks.jsx';

const Done = lazy(() => import('./done.jsx'));

const queryClient = new QueryClient({
  defaultOptions: { queries: { networkMode: 'always' }, mutations: { networkMode: 'always' } },
});

const onAuthChange = (listener) => pb.authStore.onChange(listener);

function App() {
  const isSignedIn = useSyncExternalStore(onAuthChange, () => pb.authStore.isValid);
  if (isSignedIn) return location.pathname === '/done' ? <Done /> : <Tasks />;
  return (
    <form action={(form) => pb.collection('users').authWithPassword(form.get('email'), form.get('password'))}>
      <input name="email" aria-label="Email" />
      <input name="password" aria-label="Password" type="password" />
      <button>Sign in</button>
    </form>
  );
}

createRoot(document.getElementById('root')).render(
  <StrictMode>
    <QueryClientProvider client={queryClient}>
      <App />
    </QueryClientProvider>
  </StrictMode>,
);
