import offline from 'pocketbase-offline/vite';
import { defineConfig } from 'vite';

export default defineConfig({
  plugins: [offline({ schema: 'pb_schema.json', serviceWorker: true })],
});
