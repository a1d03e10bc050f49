// The end of a run. The faults have stopped, and the deployment stays as it is.

import { isDeepStrictEqual } from 'node:util';
import { sleep } from '../support/world.js';
import { discard, mend, needsChecking, retry } from './repairs.js';

/** Rounds of sync in a row that may meet a rate limit or a timeout and get nothing through. */
const MOST_IDLE_ROUNDS = 8;
/** The server names one fault at a time, and an entry may have several. */
const MOST_RETRIES = 4;
const RATE_LIMIT_PAUSE = 350;

/** Visits each identity on each device. */
async function visitAll({ devices, site }, visit) {
  for (const device of devices) {
    const tab = device.tab();
    for (const identity of site.identities) {
      await site.signIn(tab.pb.authStore, identity);
      await visit(tab);
    }
  }
}

/** Syncs until nothing more can be sent, and returns what is left. */
async function drain({ pb, device }) {
  const { wire } = device.run;
  let entries = await pb.sync.list();
  for (let idleRounds = 0; entries.length && idleRounds < MOST_IDLE_ROUNDS;) {
    const [before, setbacks] = [entries, wire.setbacks];
    await pb.sync.now();
    entries = await pb.sync.list();
    const wasSetBack = wire.setbacks > setbacks;
    idleRounds = isDeepStrictEqual(entries, before) ? idleRounds + 1 : 0;
    if (idleRounds && !wasSetBack) break;
    if (wasSetBack) await sleep(RATE_LIMIT_PAUSE);
  }
  return entries;
}

/** No edit helps a delete of a pinned note, a step whose record is gone, or the id of a soft-deleted one. */
const isBeyondMending = (entry) =>
  needsChecking(entry) || /pinned note|"status":404|"id":\{/.test(JSON.stringify(entry.error));

/** A file's bytes were not stored, and its tab died or lost the entry before it could undo it. The entry shows that. */
function lacksBytesOfRejectedCall({ writes }, { error }) {
  const name = /The bytes of "(.+)" are missing/.exec(error?.message)?.[1];
  const hasFile = ({ data }) =>
    Object.values(data ?? {})
      .flat()
      .some((value) => value instanceof File && value.name === name);
  return Boolean(name) && writes.some((call) => !call.isOwed && hasFile(call));
}

/** Mends and retries what has failed, and gives up the rest, until the outbox is empty. */
async function emptyOutbox(tab) {
  const { random, ledger, problems } = tab.device.run;
  const retries = new Map();
  for (let left; (left = await drain(tab)).length;) {
    const entry = left.find(({ state }) => state === 'failed' || state === 'conflict');
    if (!entry) {
      for (const pending of left) ledger.noteRemoval(tab.device, pending, 'held', 'stuck');
      return;
    }
    if (/"status":429/.test(JSON.stringify(entry.error)))
      problems.push(`parked by a rate limit: ${JSON.stringify(entry)}`);

    const tries = retries.get(entry.id) ?? 0;
    retries.set(entry.id, tries + 1);
    const isHopeless = isBeyondMending(entry) || lacksBytesOfRejectedCall(ledger, entry);
    if (entry.state === 'conflict' || isHopeless || !(await mend(tab, entry))) {
      await discard(tab, entry, 'held');
    } else if (tries === MOST_RETRIES) {
      await discard(tab, entry, 'held', 'fails after mending');
    } else if (tries === 0 && random.chance(25)) await discard(tab, entry);
    else await retry(tab, entry);
  }
}

export const emptyOutboxes = (run) => visitAll(run, emptyOutbox);

/** After one read, every device must show what the server has. */
export function checkConvergence(run, records) {
  const { site, wire, problems } = run;
  return visitAll(run, async ({ pb, identity, device }) => {
    const notes = pb.collection(site.name);
    for (let round = 0; round < MOST_IDLE_ROUNDS; round++) {
      const { setbacks } = wire;
      await notes.getFullList();
      if (wire.setbacks === setbacks) break;
      await sleep(RATE_LIMIT_PAUSE);
    }
    const cached = await notes.getFullList({ sort: 'id', filter: 'title != ""', requestPolicy: 'cacheOnly' });
    const expected = records.filter(({ owner }) => owner === identity);
    if (isDeepStrictEqual(cached, expected)) return;
    const missingFrom = (others) => (one) => !others.some((other) => isDeepStrictEqual(one, other));
    const difference = {
      cached: cached.filter(missingFrom(expected)),
      server: expected.filter(missingFrom(cached)),
    };
    problems.push(`disagrees: ${device.name} has ${JSON.stringify(difference)}`);
  });
}
