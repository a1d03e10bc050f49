import { sleep } from '../support/world.js';
import { anyPolicy, readNotes, workingTime, write } from './calls.js';
import { tendOutbox } from './repairs.js';

/** Four seconds of a narrow uplink, in bytes. */
const ALBUM_SIZE = 160_000;

/** What people do on the devices, and what befalls them. */
export class Users {
  #run;
  #hasAlbum;

  constructor(run) {
    this.#run = run;
    this.#hasAlbum = run.deployment.narrowUplink;
  }

  act() {
    const { random, devices, site, wire, deployment, counts } = this.#run;
    const device = random.pick(devices);
    const tab = device.tab(random.below(device.tabCount));
    if (deployment.bursts && random.chance(7)) return this.#autosave(tab);
    if (deployment.refusals && random.chance(12)) return tendOutbox(device);
    if (deployment.gateway && random.chance(3)) return wire.startOutage();
    if (this.#hasAlbum && random.chance(15)) return this.#addPhotos(tab);

    const roll = random.below(100);
    if (roll < 58) return this.#write(tab);
    if (roll < 73) return readNotes(tab, random.pick(['cacheAndNetwork', 'cacheFirst']));
    if (roll < 80) return (device.isOffline = random.chance(45));
    if (roll < 88) return tab.pb.sync.now();
    if (roll < 90) return tab.kill();
    if (roll < 93) return sleep(random.below(40));
    counts.tokenChanges += 1;
    if (roll < 95) return site.revoke(random.pick(site.identities.slice(1)));
    return site.signIn(tab.pb.authStore, random.pick([tab.identity, ...site.identities, site.identities[1]]));
  }

  async #write(tab) {
    const { random, edits } = this.#run;
    const { identity } = tab;
    const notes = await readNotes(tab);
    if (tab.identity !== identity) return;
    const steps = Array.from({ length: random.chance(12) ? 2 : 1 }, () => edits.any(notes, identity));
    await write(tab, steps, anyPolicy(random), random.chance(6) ? random.below(15) : undefined);
  }

  /** Saves one note again and again without waiting, and may close the tab on calls that have not ended. */
  async #autosave(tab) {
    const { random, edits } = this.#run;
    const note = random.pick(await readNotes(tab));
    const usualPolicy = anyPolicy(random);
    const calls = [];
    for (let left = 3 + random.below(5); left && note?.owner === tab.identity; left--) {
      calls.push(write(tab, [edits.update(note)], random.chance(80) ? usualPolicy : anyPolicy(random)));
      if (random.chance(40)) await sleep(random.below(10));
    }
    const saved = Promise.all(calls);
    if (random.chance(50) && !(await Promise.race([saved, workingTime(1200)]))) tab.kill();
    await saved;
  }

  /** Offline, queues more uploads than the uplink can carry side by side within a timeout. */
  async #addPhotos(tab) {
    const { edits } = this.#run;
    const notes = await readNotes(tab);
    if (notes.length < 5 || !this.#hasAlbum) return;
    this.#hasAlbum = false;
    tab.device.isOffline = true;
    const size = Math.round(ALBUM_SIZE / notes.length);
    await Promise.all(notes.map((note) => write(tab, [edits.upload(note, size)], 'cacheFirst')));
  }
}
