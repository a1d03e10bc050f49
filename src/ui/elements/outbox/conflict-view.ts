import type { Conflict, ConflictStrategy, OutboxEntry } from '../../../index.js';
import { addPart, setText } from '../parts.js';
import { addButton } from './buttons.js';
import { fieldsToCompare, strategyForMine } from './entry-details.js';
import type { OutboxTexts } from './texts.js';

/** A conflict's two versions in a table, each above the button that chooses it. */
export class ConflictView {
  readonly element: HTMLElement;
  readonly #reason: HTMLElement;
  readonly #table: HTMLTableElement;
  readonly #keepMine: HTMLElement;
  readonly #keepTheirs: HTMLElement;
  readonly #keepBoth: HTMLElement;
  #mine: ConflictStrategy = 'merge';

  constructor(parent: ParentNode, titleId: string, resolve: (strategy: ConflictStrategy) => void) {
    this.element = addPart(parent, 'div', 'conflict');
    this.#reason = addPart(this.element, 'p', 'reason');
    this.#table = addPart(this.element, 'table', 'versions');
    this.#table.setAttribute('aria-labelledby', titleId);
    const choices = addPart(this.element, 'div', 'choices');
    this.#keepMine = addButton(choices, 'keep-mine', () => resolve(this.#mine));
    this.#keepTheirs = addButton(choices, 'keep-theirs', () => resolve('serverWins'));
    this.#keepBoth = addButton(choices, 'keep-both', () => resolve('keepBoth'));
  }

  show(entry: OutboxEntry, conflict: Conflict, texts: OutboxTexts): void {
    const { reason, collection, local, server } = conflict;
    const isUncertain = reason === 'uncertain';
    this.#mine = strategyForMine(conflict);
    setText(this.#reason, texts.reason(conflict));
    setText(this.#keepMine, isUncertain ? texts.sendAgain : texts.keepMine);
    setText(this.#keepTheirs, isUncertain ? texts.hasArrived : texts.keepTheirs);
    setText(this.#keepBoth, texts.keepBoth);
    this.#keepBoth.hidden = reason !== 'edited';

    const table = document.createElement('table');
    const heading = table.createTHead().insertRow();
    for (const side of [texts.mine, texts.theirs])
      Object.assign(addPart(heading, 'th', 'side'), { scope: 'col', textContent: side });
    for (const field of fieldsToCompare(entry, conflict)) {
      // A field's name has a row to itself, so that the values get the whole width of a phone.
      const group = table.createTBody();
      const name = { scope: 'rowgroup', colSpan: 2, textContent: texts.field(field, collection) };
      Object.assign(addPart(group.insertRow(), 'th', 'field'), name);
      const row = group.insertRow();
      for (const version of [local, server])
        addPart(row, 'td', 'value').textContent = version
          ? texts.value(version[field], field, collection)
          : texts.deleted;
    }
    this.#table.hidden = !table.tBodies.length;
    if (table.innerHTML !== this.#table.innerHTML) this.#table.replaceChildren(...table.children);
  }
}
