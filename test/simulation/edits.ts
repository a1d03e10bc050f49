import { PINNED, PLAIN_FIELDS, RUDE, TAGS, TAKEN } from './notes.js';
import { MOST_INCREMENTS, amountOf } from './effects.js';

/**
 * What users write: `{ action, note, id, data, fresh }`. The fields in `fresh` have values that nobody has
 * written before, so the judge can tell whose write the server holds. The rest repeat what the user saw.
 */
export class Edits {
  #run;
  #marks = 0;
  #tags = 0;
  #increments = new Map();

  constructor(run) {
    this.#run = run;
  }

  any(notes, owner) {
    const { random } = this.#run;
    const roll = notes.length ? random.below(100) : 0;
    if (roll < 25) return this.create(notes, owner);
    const note = random.pick(notes);
    if (roll < 32) return { action: 'delete', note: note.title, id: note.id, data: {}, fresh: [] };
    return this.update(note);
  }

  create(notes, owner) {
    const { random, deployment } = this.#run;
    const title = deployment.refusals && random.chance(20) ? `${this.#mark()} ${PINNED}` : this.#mark();
    const parent = notes.length && random.chance(40) ? random.pick(notes) : undefined;
    const values = this.#someValues(random.some(PLAIN_FIELDS, 4));
    const data = { title, owner, parent: parent?.id ?? '', ...values };
    if (random.chance(5)) data.files = this.#file(100);
    return { action: 'create', note: title, parent: parent?.title, data, fresh: Object.keys(values) };
  }

  update(note) {
    const { random } = this.#run;
    const roll = random.below(100);
    if (roll < 35) return this.#update(note, {}, this.#increment(note));
    if (roll < 42) return this.upload(note, 100);
    if (roll < 65) return this.#update(note, this.#someValues([random.pick(PLAIN_FIELDS)]));
    const values = this.#someValues(['text', ...random.some(PLAIN_FIELDS, 3)]);
    if (roll < 82) return this.#update(note, values, random.chance(30) ? this.#increment(note) : {});
    return this.#update(note, this.#someValues([random.pick(PLAIN_FIELDS)]), formOf(note));
  }

  upload(note, size) {
    return this.#update(note, {}, { 'files+': this.#file(size) });
  }

  /** Gives good values to the fields that the server refused. */
  mend(note, fields) {
    const values = Object.fromEntries(fields.map((field) => [field, field === 'parent' ? '' : this.#mark()]));
    return this.#update(note, values, this.#run.random.chance(60) ? formOf(note) : {});
  }

  #update({ id, title }, values, rest = {}) {
    const data = { ...rest, ...values };
    return { action: 'update', note: title, id, data, fresh: Object.keys(values) };
  }

  #mark() {
    return `#${++this.#marks}#`;
  }

  #someValues(fields) {
    const { random, deployment } = this.#run;
    const values = {};
    for (const field of new Set(fields)) {
      if (field !== 'tag') values[field] = this.#mark();
      else if (this.#tags < TAGS.length) values.tag = TAGS[this.#tags++];
    }
    if (!deployment.refusals || !random.chance(15)) return values;
    if (random.chance(50)) return { ...values, body: this.#mark(), slug: TAKEN };
    return { ...values, text: `${this.#mark()} ${RUDE}` };
  }

  #increment({ title }) {
    const power = this.#increments.get(title) ?? 0;
    if (power === MOST_INCREMENTS) return {};
    this.#increments.set(title, power + 1);
    const amount = amountOf(power);
    return this.#run.random.pick([
      { 'count+': amount },
      { 'count+': amount },
      { 'count+': String(amount) },
      { 'count-': -amount },
    ]);
  }

  #file(size) {
    return new File(['x'.repeat(size)], `photo${++this.#marks}x.txt`);
  }
}

/** A form saves the record back as it was read, but for what others add to. */
function formOf({ count: _count, files: _files, parent: _parent, ...form }) {
  return form;
}
