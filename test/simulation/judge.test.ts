import { describe, expect, it } from 'vitest';
import { amountOf } from './effects.js';
import { judge } from './judge.js';
import { Ledger } from './ledger.js';
import { noCounts } from './simulate.js';

const EMPTY = { id: 'note', title: 'Note', text: '', body: '', slug: '', tag: '', count: 0, files: [] };
const [SMALL, LARGE] = [amountOf(0), amountOf(1)];
const PHOTO = new File([''], 'photo1x.txt');

/** The evidence of a run, told in order. It begins with a note that the phone has created. */
class Story {
  #ledger = new Ledger();
  #applied = [];
  #records = new Map();

  constructor() {
    this.calls('create', {}).applies({}, { action: 'create' });
  }

  calls(action, data = {}, { device = 'phone', ...rest } = {}) {
    const times = { began: this.#ledger.tick(), ended: this.#ledger.tick() };
    const write = { action, note: 'Note', id: 'note', data, fresh: Object.keys(data), isOwed: true };
    this.#ledger.writes.push({ ...write, device, tab: device, ...times, ...rest });
    return this;
  }

  edits(data, rest) {
    return this.calls('update', data, rest);
  }

  /** The server commits these values. */
  applies(values, { action = 'update', device = 'phone', id = 'note', line, at = this.#ledger.tick() } = {}) {
    const record = { ...EMPTY, ...this.#records.get(id), ...values, id };
    this.#applied.push({ action, device, at, record });
    if (line) this.#ledger.requests.push({ at, line });
    if (action === 'delete') this.#records.delete(id);
    else this.#records.set(id, record);
    return this;
  }

  /** The server commits these texts as the steps of one batch. */
  appliesBatch(...texts) {
    const at = this.#ledger.tick();
    for (const text of texts) this.applies({ text }, { at });
    return this;
  }

  discards(action, data = {}, problem) {
    this.#ledger.noteRemoval({ name: 'phone' }, { action, recordId: 'note', data }, 'discarded', problem);
    return this;
  }

  keepsParked(data) {
    this.#ledger.noteRemoval({ name: 'phone' }, { action: 'update', recordId: 'note', data }, 'held');
    return this;
  }

  retries() {
    this.#ledger.noteRetry({ name: 'phone' }, { action: 'update', recordId: 'note' });
    return this;
  }

  settles(strategy, conflict, name = 'phone') {
    this.#ledger.noteConflict(
      { name },
      { recordId: 'note', base: EMPTY, server: EMPTY, ...conflict },
      strategy,
    );
    return this;
  }

  sends(request) {
    this.#ledger.requests.push({ at: this.#ledger.tick(), line: 'PATCH note', ...request });
    return this;
  }

  judge(counts = noCounts()) {
    return judge({ ...this.#ledger, applied: this.#applied, records: [...this.#records.values()] }, counts);
  }

  get problems() {
    return this.judge().map((problem) => problem.split(':')[0]);
  }
}

const laptop = { device: 'laptop' };

describe('the judge of values', () => {
  const twoEdits = () => new Story().edits({ text: 'first' }).edits({ text: 'second' });
  const applying = (texts) => texts.reduce((story, text) => story.applies({ text }), twoEdits());

  it.each([
    [['first', 'second'], []],
    [['second'], []],
    [['first'], ['lost set']],
    [['second', 'first'], ['wrong value']],
    [['first', 'second', 'first'], ['wrong value']],
    [['second', 'first', 'second'], ['out of order']],
    [['second', 'third'], ['wrong value']],
  ])('takes two edits that arrive as %j for %j', (texts, problems) => {
    expect(applying(texts).problems).toEqual(problems);
  });

  it('judges a batch by the value that it leaves, since nobody can read those in between', () => {
    const once = () => twoEdits().appliesBatch('first', 'second');
    expect(once().appliesBatch('first', 'second').problems).toEqual([]);
    expect(once().appliesBatch('first').appliesBatch('second').problems).toEqual(['out of order']);
    expect(twoEdits().appliesBatch('second', 'first').problems).toEqual(['wrong value']);
    expect(twoEdits().appliesBatch('third', 'second').problems).toEqual(['wrong value']);
  });

  it('finds a form with no new value in a parked entry that holds all of it, and not in a discarded one', () => {
    const form = { text: 'seen', body: 'seen too' };
    const saved = () => new Story().edits(form, { fresh: [] });
    expect(saved().keepsParked(form).problems).toEqual([]);
    expect(saved().keepsParked({ text: 'seen' }).problems).toContain('lost set');
    expect(saved().discards('update', form).problems).toContain('lost set');
  });

  it('lets a retry bring a later value early, and still wants it at the end', () => {
    const story = twoEdits().retries().applies({ text: 'second' }).applies({ text: 'first' });
    expect(story.problems).toEqual(['wrong value']);
    expect(story.applies({ text: 'second' }).problems).toEqual([]);
  });

  it('reports an update that is sent again although the record shows it', () => {
    const request = { line: 'PATCH note {"text":"a"}' };
    const story = new Story().edits({ text: 'a' }).applies({ text: 'a' }, request);
    expect(story.applies({ text: 'a' }, request).problems).toEqual(['repeated update']);
  });

  it('allows that only where a retry may have copied it from behind a write that was then discarded', () => {
    const request = { line: 'PATCH note {"text":"a"}' };
    const retried = () => new Story().edits({ text: 'a' }).retries().applies({ text: 'a' }, request);
    expect(retried().applies({ text: 'a' }, request).problems).toEqual(['repeated update']);
    expect(retried().discards('update').applies({ text: 'a' }, request).problems).toEqual([]);
  });

  it('reports with the history of the note', () => {
    expect(applying(['second', 'first']).judge()[0]).toMatch(/call .*"first".*call .*applied .*"second"/s);
  });

  it('counts the writes by fate', () => {
    const counts = noCounts();
    applying(['second']).edits({ text: 'third' }, { isOwed: false }).judge(counts);
    expect(counts).toMatchObject({ arrived: 2, replaced: 1, rejected: 1 });
  });

  it('holds unawaited calls to their order in one tab, and not across tabs', () => {
    const swapped = (tab) =>
      new Story()
        .edits({ text: 'first' }, { ended: 99 })
        .edits({ text: 'second' }, { tab })
        .applies({ text: 'second' })
        .applies({ text: 'first' });
    expect(swapped('phone').problems).toEqual(['wrong value']);
    expect(swapped('other').problems).toEqual([]);
  });

  it('reports one dropped field of a write that arrived', () => {
    expect(new Story().edits({ text: 'a', body: 'b' }).applies({ text: 'a' }).problems).toEqual(['lost set']);
  });

  it("does not let a rejected call or another device's replace a write", () => {
    const story = () => new Story().edits({ text: 'a' });
    expect(story().edits({ text: 'b' }, { isOwed: false }).problems).toEqual(['lost set']);
    expect(story().edits({ text: 'b' }, laptop).applies({ text: 'b' }, laptop).problems).toEqual([
      'lost set',
    ]);
  });

  it("reports a device that undoes another's change", () => {
    const story = new Story().edits({ text: 'a' }, laptop).applies({ text: 'a' }, laptop);
    expect(story.edits({ body: 'b' }).applies({ body: 'b', text: '' }).problems).toEqual(['wrong value']);
  });

  it('reports a child that arrived without its parent', () => {
    const withParent = (parent) =>
      new Story()
        .calls('create', {}, { note: 'Child', id: 'child', parent: 'Note' })
        .applies({ title: 'Child', parent }, { action: 'create', id: 'child' });
    expect(withParent('note').problems).toEqual([]);
    expect(withParent('').problems).toEqual(['lost parent']);
  });
});

describe('the judge of counters and files', () => {
  it.each([
    [SMALL + LARGE, []],
    [LARGE, ['lost increment']],
    [2 * SMALL + LARGE, ['doubled increment']],
    [SMALL + LARGE + 64, ['wrong count']],
  ])('takes a sum of %d for %j', (count, problems) => {
    const story = new Story().edits({ 'count+': String(SMALL) }).edits({ 'count-': -LARGE });
    expect(story.applies({ count }).problems).toEqual(problems);
  });

  it('lets a rejected increment count once or not at all', () => {
    const story = () => new Story().edits({ 'count+': SMALL }, { isOwed: false });
    expect(story().problems).toEqual([]);
    expect(story().applies({ count: SMALL }).problems).toEqual([]);
  });

  it('reports an increment that was undone, unless by clientWins', () => {
    const story = new Story()
      .edits({ 'count+': SMALL })
      .applies({ count: SMALL })
      .applies({ count: 0 }, laptop);
    expect(story.problems).toEqual(['lost increment']);
    expect(story.settles('clientWins', { local: EMPTY }, 'laptop').problems).toEqual([]);
  });

  it.each([
    [['photo1x_a.txt'], []],
    [[], ['lost upload']],
    [['photo1x_a.txt', 'photo1x_b.txt'], ['doubled upload']],
  ])('takes the files %j for %j', (files, problems) => {
    expect(new Story().edits({ 'files+': PHOTO }).applies({ files }).problems).toEqual(problems);
  });
});

describe('the judge of creates and deletes', () => {
  const copy = { action: 'create', id: 'copy' };

  it('reports a create that never arrived, unless it was discarded', () => {
    const story = new Story().calls('create', {}, { note: 'Other', id: 'other' });
    expect(story.problems).toEqual(['lost create']);
    expect(story.discards('batch', { requests: [{ action: 'create', recordId: 'other' }] }).problems).toEqual(
      [],
    );
  });

  it('allows one more record for each keepBoth', () => {
    expect(new Story().applies({}, copy).problems).toEqual(['doubled create']);
    const story = new Story().edits({ text: 'a' }).settles('keepBoth', { local: { text: 'a' } });
    expect(story.applies({ text: 'a' }, copy).problems).toEqual([]);
    expect(story.applies({ text: 'a' }, { ...copy, id: 'again' }).problems).toEqual(['doubled create']);
  });

  it('wants a deleted record gone', () => {
    const story = new Story().edits({ text: 'a' }).calls('delete');
    expect(story.problems).toEqual(['lost set', 'lost delete']);
    expect(story.applies({}, { action: 'delete' }).problems).toEqual([]);
  });

  it("excuses a repeated create only after another device's delete", () => {
    const deletedBy = (who) =>
      new Story()
        .calls('delete', {}, who)
        .applies({}, { action: 'delete', ...who })
        .applies({}, { action: 'create' });
    expect(deletedBy(laptop).problems).toEqual([]);
    expect(deletedBy({}).problems).toEqual(['lost delete', 'doubled create']);
  });
});

describe('the judge of discards and conflicts', () => {
  const refused = { text: 'new', slug: 'taken' };

  it('excuses a discarded write, and not a later save of the same value', () => {
    expect(new Story().edits(refused).discards('update', refused).problems).toEqual([]);
    const story = new Story().edits(refused).edits({ text: 'new', slug: 'free' }, { fresh: ['slug'] });
    expect(story.discards('update', refused).applies({ slug: 'free' }).problems).toEqual(['lost set']);
    expect(story.applies({ text: 'new' }).problems).toEqual([]);
  });

  it('reports an entry that would not go, and not its writes as lost too', () => {
    expect(new Story().edits(refused).discards('update', refused, 'stuck').problems).toEqual(['stuck']);
  });

  it('wants the edits that a discarded delete had replaced', () => {
    expect(new Story().edits({ text: 'a' }).calls('delete').discards('delete').problems).toEqual([
      'lost set',
    ]);
  });

  it.each([
    ['serverWins', 'phone', []],
    ['serverWins', 'laptop', ['lost set']],
    ['merge', 'phone', ['lost set']],
    ['keepBoth', 'phone', ['lost set']],
  ])('takes an edit that is missing after %s on the %s for %j', (strategy, device, problems) => {
    const story = new Story().edits({ text: 'a' }).settles(strategy, { local: { text: 'a' } }, device);
    expect(story.problems).toEqual(problems);
  });

  it('reports a conflict with a delete that never was', () => {
    const story = new Story().settles('manual', { reason: 'deleted-on-server', server: null });
    expect(story.problems).toEqual(['false conflict']);
  });
});

describe('the judge of calls and requests', () => {
  it('reports a call that is refused for a field that it did not write', () => {
    const refusal = { isOwed: false, error: { status: 400, data: { tag: {} } } };
    expect(new Story().edits({ tag: 'new' }, refusal).problems).toEqual([]);
    expect(new Story().edits({ text: 'a' }, refusal).problems).toEqual(['wrongly refused']);
  });

  it("reports a request under another user's token", () => {
    expect(new Story().sends({ madeBy: 'ann', sentAs: 'bob' }).problems).toEqual(['sent as the wrong user']);
  });
});
