// Colour only ever adds to words, so the text keeps the page's own, and its contrast, in a dark scheme too.
export const CSS = `
  :host { display: block; overflow-wrap: anywhere; }
  p, ul { margin: 0; padding: 0; }
  ul { list-style: none; }
  [part='entry'], [part='conflict'] { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.4em; }
  [part='entry'] { margin-top: 0.6em; padding-top: 0.6em; border-top: 1px solid var(--pb-border-color, #8a8f98); }
  [part='heading'] { display: flex; justify-content: space-between; align-items: baseline; gap: 0.5em; }
  [part='title'] { font-weight: 600; }
  [part~='state'] { flex: none; font-size: 0.85em; }
  [part~='state']::before {
    content: ''; display: inline-block; width: 0.65em; height: 0.65em; margin-inline-end: 0.4em;
    border-radius: 50%; background: var(--pb-pending-color, #d98a00);
  }
  :is([part~='state-failed'], [part~='state-conflict'])::before { background: var(--pb-problem-color, #d93f3f); }
  progress { width: 100%; accent-color: var(--pb-pending-color, #d98a00); }
  [part='field-errors'], [part='problem'] {
    padding-inline-start: 0.6em; border-inline-start: 3px solid var(--pb-problem-color, #d93f3f);
  }
  [part='actions'], [part='confirmation'] { display: flex; flex-wrap: wrap; gap: 0.4em; }
  [part='question'] { width: 100%; }
  [part='choices'] { display: grid; grid-template-columns: 1fr 1fr; gap: 0.4em; }
  [part~='keep-both'] { grid-column: 1 / -1; }
  table { width: 100%; table-layout: fixed; border-collapse: collapse; }
  th, td { padding: 0.2em 0.5em; text-align: start; vertical-align: top; }
  td { border: 1px solid var(--pb-border-color, #8a8f98); white-space: pre-wrap; }
  [part='field'] { font-size: 0.85em; font-weight: normal; }
  button {
    padding: 0.3em 0.7em; border: 1px solid var(--pb-border-color, #8a8f98);
    border-radius: var(--pb-radius, 0.5em); background: none; color: inherit; font: inherit; cursor: pointer;
  }
  button[aria-disabled='true'] { opacity: 0.6; cursor: default; }
  [part~='confirm'] { border-color: var(--pb-problem-color, #d93f3f); }
  [part~='more'] { margin-top: 0.6em; }
`;
