import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

/** What `npm run test:long` runs and `npm test` leaves out: seeded runs, real waits and the heavier browser tests. */
const LONG = [
  'test/adapters/simulation.test.ts',
  'test/api/check.test.ts',
  'test/browser/{demo,files,images,live,storage,tabs,worker}.test.ts',
  'test/cli/command.test.ts',
  'test/deployments/{costs,waiting}.test.ts',
  'test/devtools/*.test.ts',
  'test/differential/*.test.ts',
  'test/docs/recipes.test.ts',
  'test/engines/faults.test.ts',
  'test/events/*.test.ts',
  'test/files/parts.test.ts',
  'test/live/{settling,streams}.test.ts',
  'test/outbox/outbox-order.test.ts',
  'test/pull/mirror.test.ts',
  'test/records/{merging,repeating}.test.ts',
  'test/simulation/simulation.test.ts',
  'test/store/kills.test.ts',
  'test/ui/{elements,frameworks}.test.ts',
];

/** What `--mode core` runs, as CI does on the older SDKs: the tests that come closest to the SDK. */
const CORE = [
  'test/events/events.test.ts',
  'test/files/{downloads,uploads}.test.ts',
  'test/live/streams.test.ts',
  'test/pull/pull.test.ts',
  'test/records/{drop-in,policies}.test.ts',
  'test/routes/queued.test.ts',
  'test/sdk/*.test.ts',
  'test/sync/{batches,outbox}.test.ts',
];

/** Such as `0.22`, for which package.json has the alias `pocketbase-0.22`. */
const sdk = process.env.POCKETBASE_SDK;

// With no mode, as in `npx vitest run test/browser`, any test can be chosen.
export default defineConfig(({ mode }) => ({
  resolve: { alias: sdk ? { pocketbase: `pocketbase-${sdk}` } : {} },
  test: {
    include: { long: LONG, core: CORE }[mode] ?? ['test/**/*.test.{ts,tsx}'],
    exclude: ['**/node_modules/**', 'test/bench/**', 'test/install/**', ...(mode === 'quick' ? LONG : [])],
    setupFiles: process.env.ENGINE_PORT === 'direct' ? [] : ['test/support/cloning-port.ts'],
    globalSetup: 'test/server/global-setup.js',
    // Tests spend much of their time waiting, so one worker would leave a small machine half idle.
    maxWorkers: Math.max(mode === 'quick' ? 3 : 2, availableParallelism() - 1),
    testTimeout: 30_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 10_000 } },
  },
}));
