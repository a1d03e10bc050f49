import type { OutboxEntry, SyncService } from '../../../index.js';
import type { Dictionary } from '../../../support/values.js';
import { addPart, setText } from '../parts.js';
import { addButton } from './buttons.js';
import { ConflictView } from './conflict-view.js';
import { fieldErrorsOf } from './entry-details.js';
import type { OutboxTexts } from './texts.js';

/** What an entry's view needs of the element. */
export interface EntryHost {
  sync: SyncService;
  redraw(): void;
}

/** One entry's list item. It is changed in place, so that a redraw leaves the focus where it is. */
export class EntryView {
  readonly element: HTMLLIElement;
  readonly #host: EntryHost;
  readonly #title: HTMLElement;
  readonly #state: HTMLElement;
  readonly #progress: HTMLProgressElement;
  readonly #error: HTMLElement;
  readonly #fieldErrors: HTMLElement;
  readonly #conflict: ConflictView;
  readonly #actions: HTMLElement;
  readonly #retry: HTMLElement;
  readonly #discard: HTMLElement;
  readonly #confirmation: HTMLElement;
  readonly #question: HTMLElement;
  readonly #cancel: HTMLElement;
  readonly #confirm: HTMLElement;
  #alert: HTMLElement | undefined;
  #problem: Error | undefined;
  #isAsking = false;
  #isBusy = false;

  constructor(list: ParentNode, id: string, host: EntryHost) {
    const { sync } = (this.#host = host);
    const item = (this.element = addPart(list, 'li', 'entry'));
    // It takes the focus when the button that had it goes.
    item.tabIndex = -1;
    const heading = addPart(item, 'div', 'heading');
    this.#title = addPart(heading, 'span', 'title');
    this.#title.id = `title-${id}`;
    this.#state = addPart(heading, 'span', 'state');
    this.#progress = addPart(item, 'progress', 'progress');
    this.#progress.setAttribute('aria-labelledby', this.#title.id);
    this.#error = addPart(item, 'p', 'error');
    this.#fieldErrors = addPart(item, 'div', 'field-errors');
    this.#conflict = new ConflictView(item, this.#title.id, (choice) => this.#run(sync.resolve(id, choice)));

    this.#actions = addPart(item, 'div', 'actions');
    this.#retry = addButton(this.#actions, 'retry', () => this.#run(sync.retry(id)));
    this.#discard = addButton(this.#actions, 'discard', () => this.#ask(true));
    this.#confirmation = addPart(item, 'div', 'confirmation');
    this.#question = addPart(this.#confirmation, 'p', 'question');
    this.#question.id = `question-${id}`;
    this.#cancel = addButton(this.#confirmation, 'cancel', () => this.#ask(false));
    this.#confirm = addButton(this.#confirmation, 'confirm', () => this.#run(sync.discard(id)));
    this.#confirmation.addEventListener('keydown', (event) => {
      if (event.key !== 'Escape') return;
      // Or a dialog around the element would close too.
      event.preventDefault();
      event.stopPropagation();
      this.#ask(false);
    });

    // Every entry has buttons of the same names.
    for (const button of item.querySelectorAll('button')) {
      const question = this.#confirmation.contains(button) ? `${this.#question.id} ` : '';
      button.setAttribute('aria-describedby', question + this.#title.id);
    }
  }

  show(entry: OutboxEntry, record: Dictionary, texts: OutboxTexts): void {
    const { state, conflict, progress } = entry;
    setText(this.#title, texts.title(entry, record));
    setText(this.#state, texts[state]);
    this.#state.setAttribute('part', `state state-${state}`);
    this.#progress.hidden = !progress;
    if (progress) Object.assign(this.#progress, { max: progress.total, value: progress.loaded });
    this.#showError(state === 'failed' || conflict ? entry.error : null, texts);
    this.#conflict.element.hidden = !conflict;
    if (conflict) this.#conflict.show(entry, conflict, texts);

    setText(this.#retry, texts.retry);
    setText(this.#discard, texts.discard);
    setText(this.#question, texts.discardQuestion);
    setText(this.#cancel, texts.cancelDiscard);
    setText(this.#confirm, texts.confirmDiscard);
    this.#retry.hidden = state !== 'failed';
    this.#actions.hidden = this.#isAsking;
    this.#confirmation.hidden = !this.#isAsking;
    const isLocked = this.#isBusy || state === 'syncing';
    for (const button of this.element.querySelectorAll('button'))
      button.setAttribute('aria-disabled', String(isLocked && button !== this.#cancel));
    this.#showProblem(texts);
  }

  #showError(error: OutboxEntry['error'], texts: OutboxTexts): void {
    this.#error.hidden = !error;
    setText(this.#error, error ? texts.error(error) : '');
    const lines = fieldErrorsOf(error?.data).map((one) => texts.fieldError(one));
    this.#fieldErrors.hidden = !lines.length;
    if (lines.join('') === this.#fieldErrors.textContent) return;
    this.#fieldErrors.replaceChildren();
    for (const line of lines) addPart(this.#fieldErrors, 'p', 'field-error').textContent = line;
  }

  #showProblem(texts: OutboxTexts): void {
    if (this.#problem) {
      this.#alert ??= addPart(this.element, 'p', 'problem');
      this.#alert.setAttribute('role', 'alert');
      setText(this.#alert, texts.problem(this.#problem));
    } else {
      this.#alert?.remove();
      this.#alert = undefined;
    }
  }

  /** The focus goes to the harmless answer, so that a second Enter destroys nothing. */
  #ask(isAsking: boolean): void {
    this.#isAsking = isAsking;
    this.#host.redraw();
    (isAsking ? this.#cancel : this.#discard).focus();
  }

  #run(action: Promise<void>): void {
    const note = (isBusy: boolean, problem?: Error): void => {
      this.#isBusy = isBusy;
      this.#problem = problem;
      this.#host.redraw();
    };
    note(true);
    action.then(
      () => note(false),
      (error: Error) => note(false, error),
    );
  }
}
