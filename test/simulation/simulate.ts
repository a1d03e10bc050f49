import { isDeepStrictEqual } from 'node:util';
import { Random } from '../differential/random.js';
import { sleep } from '../support/world.js';
import { Device } from './device.js';
import { judge } from './judge.js';
import { Users } from './users.js';
import { Wire } from './wire.js';

const STEPS = 90;
const STRATEGIES = [
  'merge',
  'merge',
  'merge',
  'manual',
  'manual',
  'serverWins',
  'clientWins',
  'keepBoth',
  'lastWriteWins',
];
const FATES = ['arrived', 'held', 'replaced', 'overruled', 'revived', 'rejected'];

export const noCounts = () =>
  Object.fromEntries(
    [...FATES, 'conflicts', 'kills', 'networkFaults', 'storageFaults', 'tokenChanges'].map((key) => [key, 0]),
  );

/** Visits each identity on each device, in a new page. */
async function visitAll({ devices, site }, visit) {
  for (const device of devices) {
    const { pb } = device.tab();
    for (const identity of site.identities) {
      await site.signIn(pb.authStore, identity);
      await visit(pb, identity, device);
    }
  }
}

/** Syncs until nothing more can be sent, and returns what is left. */
async function drain(pb) {
  for (let before; ;) {
    await pb.sync.now();
    const entries = await pb.sync.list();
    if (!entries.length || isDeepStrictEqual(entries, before)) return entries;
    before = entries;
  }
}

async function live(run) {
  const { random, devices, site, wire } = run;
  for (const device of devices) {
    for (let index = 0; index < device.tabCount; index++) {
      await site.signIn(
        device.tab(index).pb.authStore,
        random.pick([site.identities[1], site.identities[1], ...site.identities]),
      );
    }
  }
  wire.faultPercent = random.pick([2, 6, 12]);
  run.storageFaultsPerMille = random.pick([0, 5, 25]);
  const users = new Users(run);
  const underWay = [];
  for (let step = 0; step < STEPS; step++) {
    // Any call may fail here. What a failure may leave behind is for the judge to say.
    const action = Promise.resolve(users.act()).catch(() => {});
    underWay.push(action);
    if (random.chance(80)) await Promise.race([action, sleep(200)]);
  }
  await Promise.all(underWay);
  wire.faultPercent = run.storageFaultsPerMille = 0;
  for (const device of devices) {
    await device.close();
    device.isOffline = false;
  }
}

/** Gives up what could not be sent. Then every device must show what the server has. */
async function converge(run) {
  const { site, problems } = run;
  await visitAll(run, async (pb) => {
    for (let left; (left = await drain(pb)).length;) {
      const parked = left.find(({ state }) => state === 'failed' || state === 'conflict');
      if (!parked) return problems.push(`stuck: ${JSON.stringify(left)}`);
      await pb.sync.discard(parked.id);
    }
  });
  const records = await site.records();
  await visitAll(run, async (pb, identity, device) => {
    const notes = pb.collection(site.name);
    await notes.getFullList();
    const cached = await notes.getFullList({ sort: 'id', filter: 'title != ""', requestPolicy: 'cacheOnly' });
    const expected = records.filter(({ owner }) => owner === identity);
    if (!isDeepStrictEqual(cached, expected))
      problems.push(`${device.name} disagrees: ${JSON.stringify({ cached, expected })}`);
  });
}

/** One run. The seed fixes every choice; the timing of the real server still varies. Returns what went wrong. */
export async function simulate(site, seed, counts) {
  const random = new Random(seed);
  const strategy = random.pick(STRATEGIES);
  const conflicts = [];
  const run = {
    site,
    random,
    counts,
    wire: new Wire(random),
    storageFaultsPerMille: 0,
    ledger: [],
    problems: [],
    conflicts: (conflict) => (conflicts.push({ ...conflict, strategy }), strategy),
  };
  run.devices = Array.from({ length: 3 }, () => new Device(run));
  const held = [];
  try {
    await site.empty();
    await live(run);
    await visitAll(run, drain);
    await visitAll(run, async (pb) => held.push(...(await drain(pb))));
    const evidence = {
      ledger: run.ledger,
      applied: run.wire.applied,
      records: await site.records(),
      held,
      conflicts,
    };
    run.problems.push(...judge(evidence, counts));
    await converge(run);
  } catch (error) {
    run.problems.push(`threw: ${error.stack}`);
  } finally {
    for (const device of run.devices) await device.close();
  }
  counts.conflicts += conflicts.length;
  counts.networkFaults += run.wire.faults;
  return run.problems.map((problem) => `seed ${seed} (${strategy}): ${problem}`);
}
