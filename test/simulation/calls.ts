import { sleep } from '../support/world.js';

const POLICIES = ['cacheAndNetwork', 'cacheAndNetwork', 'cacheFirst', 'cacheFirst', 'networkFirst'];
/** A call that takes this long will never end. */
const FOR_EVER = 60_000;
/** After this long, a call that may be queued must be in the store, even if it still waits for the server. */
const STORED_WITHIN = 1000;
/** A read that the cache cannot answer waits for as long as the server is up, even if its request hangs. */
const READERS_PATIENCE = 6000;

/** Sleeps in slices, so that it takes longer where a loaded machine keeps the client from working. */
export async function workingTime(ms) {
  for (let left = ms; left > 0; left -= 50) await sleep(50);
}

export const anyPolicy = (random) => random.pick(POLICIES);

/** The notes of whoever is signed in, or none if that changes meanwhile. */
export async function readNotes(tab, requestPolicy = 'cacheOnly') {
  const { site, problems } = tab.device.run;
  const { identity } = tab;
  const signal = requestPolicy === 'cacheOnly' ? undefined : AbortSignal.timeout(READERS_PATIENCE);
  const notes = await tab.pb.collection(site.name).getFullList({ requestPolicy, requestKey: null, signal });
  // A dead token is shown what a guest is.
  const foreign = notes.find(({ owner }) => owner && owner !== identity);
  if (foreign) problems.push(`shown to the wrong user: "${identity}" got ${JSON.stringify(foreign)}`);
  return notes.filter(({ owner }) => owner === identity && owner === tab.identity);
}

function callOn(service, { action, id, data }, options) {
  if (action === 'create') return service.create(data, options);
  return action === 'delete' ? service.delete(id, options) : service.update(id, data, options);
}

async function send({ pb, device }, edits, options) {
  const { name } = device.run.site;
  if (edits.length === 1) return [await callOn(pb.collection(name), edits[0], options)];
  const batch = pb.createBatch();
  for (const edit of edits) callOn(batch.collection(name), edit);
  return (await batch.send(options)).map(({ body }) => body);
}

/** Makes one call, a batch if there are several edits, and notes how it ended. Returns whether it resolved. */
export async function write(tab, edits, requestPolicy, abortsAfter) {
  const { device, identity, pb } = tab;
  const { random, ledger, problems, storageFaultsPerMille } = device.run;
  const circumstances = { device: device.name, tab: tab.number, requestPolicy, isBatch: edits.length > 1 };
  const writes = edits.map((edit) => ({ ...edit, ...circumstances, began: ledger.tick() }));
  ledger.writes.push(...writes);

  const requestKey = `write-${writes[0].began}`;
  const priority = random.pick(['normal', 'normal', 'high', 'critical']);
  const options = { requestPolicy, priority, requestKey, headers: { 'x-made-by': identity || 'guest' } };
  // A call with no fallback has no timeout either.
  const patience = abortsAfter ?? (requestPolicy === 'networkFirst' ? 4000 : FOR_EVER);
  const abort = setTimeout(() => {
    if (patience === FOR_EVER) problems.push(`call never ended: ${JSON.stringify(writes)}`);
    pb.cancelRequest(requestKey);
  }, patience);

  let livedLongEnough = false;
  void workingTime(STORED_WITHIN).then(() => (livedLongEnough = !tab.isDead));
  let error;
  try {
    const results = await send(tab, edits, options);
    writes.forEach((one, index) => (one.id ??= results[index]?.id));
  } catch ({ status, message, response }) {
    error = { status, message, data: response?.data };
  }
  clearTimeout(abort);

  const hadTimeToStore = patience === FOR_EVER && !storageFaultsPerMille && livedLongEnough;
  const isOwed = tab.isDead ? hadTimeToStore && !error?.status : !error;
  for (const one of writes) Object.assign(one, { ended: ledger.tick(), isOwed, error });
  return !error;
}
