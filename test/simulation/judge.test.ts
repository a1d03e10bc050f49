import { describe, expect, it } from 'vitest';
import { judge } from './judge.js';
import { noCounts } from './simulate.js';

const edit = (mark, began) => ({
  kind: 'set',
  id: 'note',
  mark,
  device: 'phone',
  began,
  resolved: began + 1,
});
const step = (method, id, text) => ({ device: 'phone', method, id, data: { text }, record: { id, text } });

/** One device edits a note twice, and the server applies these steps. */
function problemsOf(applied, conflicts = []) {
  const ledger = [edit('first', 1), edit('second', 3)];
  return judge({ ledger, applied, records: [], held: [], conflicts }, noCounts());
}

describe('the judge of order', () => {
  const [first, second] = [step('PATCH', 'note', 'first'), step('PATCH', 'note', 'second')];
  const keptBoth = [{ recordId: 'note', strategy: 'keepBoth' }];

  it('accepts edits that arrive as they were made', () => {
    expect(problemsOf([first, second])).toEqual([]);
  });

  it.each([
    ['is overtaken', [second, first]],
    ['is repeated after the next', [first, second, first]],
  ])('reports an edit that %s, with what the server applied', (_how, applied) => {
    const problems = problemsOf(applied, keptBoth);
    expect(problems).toEqual([expect.stringMatching(/^out of order:/)]);
    expect(problems[0]).toContain(JSON.stringify(applied));
  });

  it('does not take a copy with the older text for a late edit', () => {
    expect(problemsOf([first, second, step('POST', 'copy', 'first')], keptBoth)).toEqual([]);
  });
});
