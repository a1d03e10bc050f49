import { Random } from '../differential/random.js';
import { sleep } from '../support/world.js';
import { drawDeployment } from './deployment.js';
import { Device } from './device.js';
import { Edits } from './edits.js';
import { judge } from './judge.js';
import { Ledger } from './ledger.js';
import { checkConvergence, emptyOutboxes } from './settle.js';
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
const FATES = ['arrived', 'replaced', 'discarded', 'held', 'overruled', 'revived', 'rejected'];
const EVENTS = ['conflicts', 'mends', 'retries', 'kills', 'tokenChanges'];
const FAULTS = ['networkFaults', 'storageFaults', 'outages', 'rateLimited', 'thrownAfterCommit'];

export const noCounts = () => Object.fromEntries([...FATES, ...EVENTS, ...FAULTS].map((key) => [key, 0]));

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
  wire.heal();
  run.storageFaultsPerMille = 0;
  for (const device of devices) {
    await device.close();
    device.isOffline = false;
  }
}

/** One run. The seed fixes every choice; the timing of the real server still varies. */
export async function simulate(site, seed, counts) {
  const random = new Random(seed);
  const strategy = random.pick(STRATEGIES);
  const deployment = drawDeployment(random);
  const ledger = new Ledger();
  const problems = [];
  const run = { random, strategy, deployment, ledger, problems, counts, storageFaultsPerMille: 0 };
  run.site = await site.deploy(deployment);
  run.wire = new Wire(run);
  run.edits = new Edits(run);
  run.devices = [new Device(run, true), new Device(run, false), new Device(run, false)];
  try {
    await live(run);
    await emptyOutboxes(run);
    const [applied, records] = await Promise.all([run.site.applied(), run.site.records()]);
    counts.thrownAfterCommit += applied.filter(({ throws }) => throws).length;
    problems.push(...judge({ ...ledger, applied, records }, counts));
    await checkConvergence(run, records);
  } catch (error) {
    problems.push(`threw: ${error.stack}`);
  } finally {
    for (const device of run.devices) await device.close();
  }
  counts.retries += ledger.retries.length;
  counts.conflicts += ledger.conflicts.length;
  return { seed, strategy, traits: deployment.traits, problems };
}
