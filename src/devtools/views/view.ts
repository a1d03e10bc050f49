import type { TemplateResult } from 'lit-html';
import type { Parts } from '../../api/parts.js';
import type { Unsubscribe } from '../../support/emitter.js';
import type { Timeline } from '../timeline.js';

/** What the panel does for its tabs. */
export interface Surroundings {
  timeline: Timeline;
  redraw(): void;
  /** Runs what a button does, and shows its error, or the words that it resolves with. */
  act(work: () => Promise<string | void>): void;
  fail(error: unknown): void;
  /** Opens the SQL console on a statement. */
  showSql(sql: string): void;
}

/** One tab of the panel. */
export interface View {
  readonly name: string;
  /** Follows a client while the tab is showing. It starts afresh for another user, and keeps nothing of the last. */
  start?(parts: Parts): Unsubscribe;
  render(parts: Parts): TemplateResult;
}
