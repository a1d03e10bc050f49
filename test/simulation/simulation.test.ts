import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { SessionHttp } from '../../src/http/session-http.js';
import { Journal } from '../../src/engine/store/journal.js';
import { Attempt } from '../../src/engine/sync/push/attempt.js';
import { startServer } from '../server/index.js';
import { noCounts, simulate } from './simulate.js';
import { createSites } from './site.js';

const SEEDS = Number(process.env.SIMULATION_SEEDS ?? 50);
const FIRST = Number(process.env.SIMULATION_FIRST ?? 1);
/** Runs spend most of their time waiting for timeouts and leases, so several go at once. */
const AT_ONCE = 10;

let server;
let sites;

beforeAll(async () => {
  server = await startServer({ batch: true });
  sites = await createSites(server, AT_ONCE);
});
afterEach(() => vi.restoreAllMocks());
afterAll(() => server?.stop());

const kindOf = (problem) => problem.slice(0, problem.indexOf(':'));

function tally(names) {
  const counts = {};
  for (const name of names.toSorted()) counts[name] = (counts[name] ?? 0) + 1;
  return JSON.stringify(counts);
}

async function runSeeds(count, isEnough = () => false) {
  const counts = noCounts();
  const runs = [];
  let next = FIRST;
  await Promise.all(
    sites.map(async (site) => {
      while (next < FIRST + count && !runs.some(isEnough)) runs.push(await simulate(site, next++, counts));
    }),
  );
  return { counts, runs };
}

describe('three devices with bad networks, bad disks, killed pages and changing users', () => {
  it(
    `lose, double and misattribute no write in ${SEEDS} runs, each on its own deployment`,
    { timeout: 120_000 + SEEDS * 15_000 },
    async () => {
      const { counts, runs } = await runSeeds(SEEDS);
      const failed = runs.filter(({ problems }) => problems.length);
      for (const { seed, strategy, traits, problems } of failed)
        console.error(`Seed ${seed} (${[strategy, ...traits].join(', ')})\n${problems.join('\n')}`);
      const kinds = failed.map(({ problems }) => problems.map(kindOf));
      const summary = [
        `Seeds ${FIRST} to ${FIRST + SEEDS - 1}: ${JSON.stringify(counts)}`,
        `Seeds by trait: ${tally(runs.flatMap(({ traits }) => traits))}`,
        `Seeds with problems: ${failed.length} ${tally(kinds.flatMap((ofSeed) => [...new Set(ofSeed)]))}`,
        `Problems: ${tally(kinds.flat())}`,
      ];
      console.info(summary.join('\n'));

      expect(failed.map(({ seed }) => seed)).toEqual([]);
      // Parking or rejecting everything would keep the promises too.
      expect(counts.arrived).toBeGreaterThan(counts.rejected);
      expect(counts.arrived).toBeGreaterThan(4 * (counts.discarded + counts.held + counts.overruled));
    },
  );
});

describe('the simulation notices', { timeout: 600_000 }, () => {
  async function expectCaught(kind) {
    const isCaught = ({ problems }) => problems.some((problem) => problem.startsWith(kind));
    expect((await runSeeds(200, isCaught)).runs.some(isCaught)).toBe(true);
  }

  it('a client that forgets that a request may have arrived', async () => {
    const { send } = Attempt.prototype;
    vi.spyOn(Attempt.prototype, 'send').mockImplementation(async function () {
      const outcome = await send.call(this);
      return outcome.kind === 'unknown' ? { ...outcome, kind: 'not-applied' } : outcome;
    });
    await expectCaught('doubled');
  });

  it('a client that takes a failed journal write for a stored one', async () => {
    const { append } = Journal.prototype;
    vi.spyOn(Journal.prototype, 'append').mockImplementation(function (...args) {
      return append.apply(this, args).catch(() => true);
    });
    await expectCaught('lost');
  });

  it('a client that sends as whoever is signed in', async () => {
    vi.spyOn(SessionHttp.prototype, 'request').mockImplementation(function (...args) {
      return this.network.request(...args);
    });
    await expectCaught('sent as the wrong user');
  });
});
