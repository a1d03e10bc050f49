// What users do about parked entries.

import { readNotes, write } from './calls.js';
import { stepsOf } from './ledger.js';
import { RUDE, TAKEN } from './notes.js';

/** The client cannot tell whether the entry arrived, and asks the user to check before a retry. */
export const needsChecking = ({ error }) => error?.status === 409;

function fieldsToMend({ error }, step, note) {
  const isNamed = (field) => JSON.stringify(error.data).includes(`"${field}":`);
  return [
    [step.data.text, note.text].some((text) => text?.includes(RUDE)) && 'text',
    (isNamed('slug') || [step.data.slug, note.slug].includes(TAKEN)) && 'slug',
    isNamed('parent') && 'parent',
  ].filter(Boolean);
}

/** Saves good values over the refused ones. Returns whether every note of the entry could be mended. */
export async function mend(tab, entry) {
  const { edits, counts } = tab.device.run;
  let isMended = true;
  for (const step of stepsOf(entry).filter(({ action }) => action !== 'delete')) {
    const note = (await readNotes(tab)).find(({ id }) => id === step.recordId);
    const fields = note ? fieldsToMend(entry, step, note) : [];
    if (fields.length) counts.mends += 1;
    if (!note || (fields.length && !(await write(tab, [edits.mend(note, fields)], 'cacheFirst'))))
      isMended = false;
  }
  return isMended;
}

export async function retry(tab, entry) {
  tab.device.run.ledger.noteRetry(tab.device, entry);
  await tab.pb.sync.retry(entry.id);
}

export async function discard({ pb, device }, entry, fate = 'discarded', problem) {
  // A call that fails with its storage or its page may still have had its effect.
  const failure = await pb.sync.discard(entry.id).catch((error) => error);
  if (![404, 409].includes(failure?.status)) device.run.ledger.noteRemoval(device, entry, fate, problem);
}

async function tend(tab) {
  const { random, ledger } = tab.device.run;
  const { identity } = tab;
  const parked = (await tab.pb.sync.list()).filter(({ state }) => state === 'failed' || state === 'conflict');
  const entry = random.pick(parked);
  if (entry?.state === 'failed' && tab.identity === identity && random.chance(80)) await mend(tab, entry);
  if (!entry || tab.identity !== identity) return;

  const isRetriable = entry.state === 'failed' && !needsChecking(entry);
  if (isRetriable && random.chance(60)) return retry(tab, entry);
  if (entry.conflict?.reason !== 'edited' || random.chance(40)) return discard(tab, entry);
  const strategy = random.pick(['merge', 'serverWins']);
  ledger.noteConflict(tab.device, entry.conflict, strategy);
  await tab.pb.sync.resolve(entry.id, strategy);
}

/** Deals with one parked entry. One tab does it, one entry at a time, so what is discarded is what was listed. */
export async function tendOutbox(device) {
  if (device.isTended) return;
  device.isTended = true;
  await tend(device.tab()).finally(() => (device.isTended = false));
}
