import { sveltekit } from '@sveltejs/kit/vite';
import offline from 'pocketbase-offline/vite';
import { defineConfig } from 'vite';

export default defineConfig({
  plugins: [sveltekit(), offline({ schema: 'pb_schema.json', serviceWorker: true })],
});
