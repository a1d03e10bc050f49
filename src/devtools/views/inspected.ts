import type { Parts } from '../../api/parts.js';
import type { Inspection } from '../../protocol/inspection.js';
import type { Unsubscribe } from '../../support/emitter.js';
import type { Surroundings } from './view.js';

/** One of the engine's topics, as a tab follows it. */
export class Inspected<Topic extends keyof Inspection> {
  /** Nothing until the engine has answered, and again once the tab has stopped following. */
  value: Inspection[Topic] | undefined;
  readonly #topic: Topic;
  readonly #around: Surroundings;

  constructor(topic: Topic, around: Surroundings) {
    this.#topic = topic;
    this.#around = around;
  }

  /** Runs the topic for the current user. The panel starts it afresh for the next. */
  follow({ engine, sessions }: Parts): Unsubscribe {
    const { redraw, fail } = this.#around;
    const controller = new AbortController();
    const { signal } = controller;
    engine
      .inspect(sessions.current.id, this.#topic, signal, (update) => {
        if (signal.aborted || update === 'waiting') return;
        if (!('value' in update)) return fail(update.error);
        this.value = update.value;
        redraw();
      })
      .catch((error: unknown) => signal.aborted || fail(error));
    return () => {
      controller.abort();
      this.value = undefined;
    };
  }
}
