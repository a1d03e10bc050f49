import { defineConfig } from 'vitest/config';

// Apart from `npm test`, because these checks install packages from the registry.
export default defineConfig({
  test: {
    include: ['test/install/*.test.ts'],
    globalSetup: ['test/server/global-setup.js', 'test/install/pack.ts'],
    fileParallelism: false,
    testTimeout: 180_000,
    hookTimeout: 900_000,
    expect: { poll: { timeout: 30_000 } },
  },
});
