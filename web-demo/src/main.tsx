import { mountDevtools } from 'pocketbase-offline/devtools';
import { defineElements } from 'pocketbase-offline/elements';
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { registerSW } from 'virtual:pwa-register';
import { App } from './app.js';
import { pb } from './client.js';
import './styles.css';

registerSW();
defineElements(pb);
// In the build too, since showing the sync is what the demo is for.
mountDevtools(pb);

createRoot(document.getElementById('root')!).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
