import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vite';
import { VitePWA } from 'vite-plugin-pwa';

const source = (path) => fileURLToPath(new URL(`../src/${path}`, import.meta.url));

export default defineConfig({
  resolve: {
    alias: {
      'pocketbase-offline/devtools': source('devtools/index.ts'),
      'pocketbase-offline/elements': source('ui/elements/index.ts'),
      'pocketbase-offline/react': source('ui/react.ts'),
      'pocketbase-offline': source('index.ts'),
    },
  },
  // The demo runs on the source, whose worker loads SQLite and search on demand only in this format.
  worker: { format: 'es' },
  plugins: [
    VitePWA({
      registerType: 'autoUpdate',
      manifest: false,
      workbox: { globPatterns: ['**/*.{js,css,html,svg}'], navigateFallbackDenylist: [/^\/api\//] },
    }),
  ],
});
