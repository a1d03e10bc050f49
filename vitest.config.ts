import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

/** What `npm run test:long` runs and `npm test` leaves out: seeded runs, real waits and the heavier browser tests. */
const LONG = [
  'test/browser/{demo,files,live,storage,tabs}.test.ts',
  'test/cli/command.test.ts',
  'test/deployments/{costs,waiting}.test.ts',
  'test/differential/*.test.ts',
  'test/engines/faults.test.ts',
  'test/files/parts.test.ts',
  'test/live/{settling,streams}.test.ts',
  'test/outbox/outbox-order.test.ts',
  'test/records/{merging,repeating}.test.ts',
  'test/simulation/simulation.test.ts',
  'test/store/kills.test.ts',
  'test/ui/{elements,frameworks}.test.ts',
];

// With no mode, as in `npx vitest run test/browser`, any test can be chosen.
export default defineConfig(({ mode }) => ({
  test: {
    include: mode === 'long' ? LONG : ['test/**/*.test.{ts,tsx}'],
    exclude: ['**/node_modules/**', 'test/bench/**', 'test/install/**', ...(mode === 'quick' ? LONG : [])],
    globalSetup: 'test/server/global-setup.js',
    // Tests spend much of their time waiting, so one worker would leave a small machine half idle.
    maxWorkers: Math.max(mode === 'quick' ? 3 : 2, availableParallelism() - 1),
    testTimeout: 30_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 10_000 } },
  },
}));
