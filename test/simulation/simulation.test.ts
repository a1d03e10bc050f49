import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { Remote } from '../../src/remote/remote.js';
import { Delivery } from '../../src/sync/delivery.js';
import { Journal } from '../../src/store/journal.js';
import { startServer } from '../server/index.js';
import { noCounts, simulate } from './simulate.js';
import { createSite } from './site.js';

const SEEDS = Number(process.env.SIMULATION_SEEDS ?? 50);
const FIRST = Number(process.env.SIMULATION_FIRST ?? 1);
/** Runs spend most of their time waiting for time-outs and leases, so several go at once. */
const AT_ONCE = 6;

let server;
const sites = [];

beforeAll(async () => {
  server = await startServer({ batch: true });
  for (let number = 0; number < AT_ONCE; number++) sites.push(await createSite(server, number));
});
afterEach(() => vi.restoreAllMocks());
afterAll(() => server?.stop());

async function runSeeds(count, isEnough = () => false) {
  const counts = noCounts();
  const problems = [];
  let next = FIRST;
  await Promise.all(
    sites.map(async (site) => {
      while (next < FIRST + count && !isEnough(problems))
        problems.push(...(await simulate(site, next++, counts)));
    }),
  );
  return { counts, problems };
}

describe('three devices with bad networks, bad disks, killed pages and changing users', () => {
  it(
    `lose, double and misattribute no write in ${SEEDS} runs`,
    { timeout: 60_000 + SEEDS * 15_000 },
    async () => {
      const { counts, problems } = await runSeeds(SEEDS);
      console.info(`${SEEDS} runs:`, JSON.stringify(counts));
      expect(problems).toEqual([]);
      // Parking everything would keep the promises too.
      expect(counts.arrived).toBeGreaterThan(2 * (counts.held + counts.overruled + counts.rejected));
    },
  );
});

describe('the simulation notices', { timeout: 600_000 }, () => {
  async function expectCaught(problem) {
    const isCaught = (problems) => problems.some((one) => problem.test(one));
    expect(isCaught((await runSeeds(200, isCaught)).problems)).toBe(true);
  }

  it('a client that forgets that a request may have arrived', async () => {
    const { send } = Delivery.prototype;
    vi.spyOn(Delivery.prototype, 'send').mockImplementation(function (parcel) {
      return send.call(this, parcel).finally(() => (this.mayHaveArrived = false));
    });
    await expectCaught(/: doubled:/);
  });

  it('a client that takes a failed journal write for a stored one', async () => {
    const { append } = Journal.prototype;
    vi.spyOn(Journal.prototype, 'append').mockImplementation(function (...args) {
      return append.apply(this, args).catch(() => true);
    });
    await expectCaught(/: lost:/);
  });

  it('a client that sends as whoever is signed in', async () => {
    vi.spyOn(Remote.prototype, 'request').mockImplementation(function (...args) {
      return this.network.request(...args);
    });
    await expectCaught(/wrong user/);
  });
});
