import { afterAll, afterEach, beforeAll, expect, it, vi } from 'vitest';
import { Attempt } from '../../src/engine/sync/push/attempt.js';
import { startServer } from '../server/index.js';
import { noCounts, simulate } from './simulation.js';

const SEEDS = Number(process.env.SIMULATION_SEEDS ?? 10);
const FIRST = Number(process.env.SIMULATION_FIRST ?? 1);
/** Runs spend most of their time waiting for timeouts and leases, so several go at once. */
const AT_ONCE = 10;

let server;
beforeAll(async () => void (server = await startServer()));
afterEach(() => vi.restoreAllMocks());
afterAll(() => server?.stop());

async function runSeeds(count, isEnough = () => false) {
  const counts = noCounts();
  const problems = [];
  let next = FIRST;
  const work = async () => {
    while (next < FIRST + count && !problems.some(isEnough)) {
      const seed = next++;
      problems.push(
        ...(await simulate(seed, server.url, counts)).map((problem) => `${problem} (seed ${seed})`),
      );
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  return { counts, problems };
}

it(
  `restAdapter loses and doubles no write in ${SEEDS} runs`,
  { timeout: 120_000 + SEEDS * 10_000 },
  async () => {
    const { counts, problems } = await runSeeds(SEEDS);
    console.info(`Seeds ${FIRST} to ${FIRST + SEEDS - 1}: ${JSON.stringify(counts)}`);
    expect(problems).toEqual([]);
    // Giving everything up would keep the promises too.
    expect(counts.accepted).toBeGreaterThan(10 * (counts.discarded + counts.checkedByUser));
    expect(counts.checked).toBeGreaterThan(5 * SEEDS);
  },
);

it('notices a client that forgets that a request may have arrived', { timeout: 600_000 }, async () => {
  // json-server prints each id that is taken.
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const { send } = Attempt.prototype;
  vi.spyOn(Attempt.prototype, 'send').mockImplementation(async function () {
    const outcome = await send.call(this);
    return outcome.kind === 'unknown' ? { ...outcome, kind: 'not-applied' } : outcome;
  });
  const isDoubled = (problem) => problem.startsWith('doubled');
  expect((await runSeeds(100, isDoubled)).problems.some(isDoubled)).toBe(true);
});
