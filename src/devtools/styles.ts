const LIGHT = `
  color-scheme: light;
  --back: #ffffff; --raised: #f3f5f8; --hover: #e9edf3; --line: #dde2ea; --edge: #aab2c0;
  --text: #1a1f2b; --muted: #566072; --accent: #2450c8; --on-accent: #ffffff;
  --good: #14632f; --good-back: #dff5e5; --cache: #2346ad; --cache-back: #e2eaff;
  --wait: #7a4a00; --wait-back: #fdefcd; --bad: #a81d17; --bad-back: #fde4e1; --plain-back: #e9edf3;
`;

const DARK = `
  color-scheme: dark;
  --back: #14171f; --raised: #1c202b; --hover: #262c3a; --line: #2c3242; --edge: #535c72;
  --text: #e8ebf2; --muted: #a3acbe; --accent: #96b4ff; --on-accent: #0f1526;
  --good: #86e0a6; --good-back: #153523; --cache: #a9c1ff; --cache-back: #1d2c55;
  --wait: #f6ca76; --wait-back: #3d2e0c; --bad: #ffa9a1; --bad-back: #4a1d1b; --plain-back: #2a3040;
`;

// Sizes are in px and em, since an app may have changed the root's font size. The host's own rules are important,
// because the app's `*` selector would otherwise win over them.
export const CSS = `
  :host { all: initial !important; position: fixed !important; z-index: 2147483000 !important; ${LIGHT} }
  :host([theme='dark']) > * { ${DARK} }
  @media (prefers-color-scheme: dark) { :host(:not([theme='light'])) > * { ${DARK} } }
  @media print { :host { display: none !important; } }

  *, ::before, ::after { box-sizing: border-box; }
  .panel, .launcher { position: fixed; color: var(--text); font: 13px/1.45 system-ui, sans-serif; direction: ltr; }
  :focus-visible { outline: 2px solid var(--accent); outline-offset: -2px; }
  p, pre, dl, dd { margin: 0; }
  pre, textarea, td, .name { font: 12px/1.55 ui-monospace, SFMono-Regular, Menlo, Consolas, monospace; }
  button, input, select, textarea {
    min-height: 28px; padding: 3px 10px; border: 1px solid var(--edge); border-radius: 6px;
    background: var(--back); color: inherit;
  }
  button, input, select { font: inherit; }
  button { cursor: pointer; white-space: nowrap; }
  button:hover { background: var(--hover); }
  button.primary { border-color: transparent; background: var(--accent); color: var(--on-accent); outline-offset: 1px; }
  button.danger { border-color: var(--bad); background: var(--bad-back); color: var(--bad); }
  ::placeholder, .muted, .minor, .optional { color: var(--muted); }

  .good { --tone: var(--good); --tint: var(--good-back); }
  .cache { --tone: var(--cache); --tint: var(--cache-back); }
  .wait { --tone: var(--wait); --tint: var(--wait-back); }
  .bad { --tone: var(--bad); --tint: var(--bad-back); }
  .plain { --tone: var(--muted); --tint: var(--plain-back); }
  .chip { padding: 1px 7px; border-radius: 9px; background: var(--tint); color: var(--tone); font-size: 12px; white-space: nowrap; }
  .status { white-space: nowrap; }
  .status::before {
    content: ''; display: inline-block; width: 8px; height: 8px; margin-right: 6px; border-radius: 50%;
    background: var(--tone);
  }

  .launcher {
    right: 12px; bottom: 12px; display: flex; align-items: center; gap: 10px; padding: 7px 14px;
    border-radius: 20px; box-shadow: 0 2px 10px #0003;
  }
  :host([position$='left']) .launcher { right: auto; left: 12px; }
  :host([position^='top']) .launcher { top: 12px; bottom: auto; }

  .panel {
    right: 0; bottom: 0; left: 0; display: flex; flex-direction: column; border-top: 1px solid var(--edge);
    background: var(--back); box-shadow: 0 -4px 16px #0002;
  }
  .resizer { position: absolute; top: -7px; right: 0; left: 0; height: 10px; cursor: ns-resize; touch-action: none; }
  .resizer::after {
    content: ''; position: absolute; top: 4px; left: calc(50% - 20px); width: 40px; height: 5px; border-radius: 3px;
    background: var(--edge);
  }
  .top { display: flex; align-items: center; gap: 0 14px; padding: 0 6px; border-bottom: 1px solid var(--line); background: var(--raised); }
  .tabs { display: flex; flex: 1 0 auto; }
  .tabs button {
    height: 40px; padding: 0 12px; border: 0; border-radius: 0; background: none; color: var(--muted); font-weight: 600;
  }
  .tabs button:hover { color: var(--text); }
  .tabs [aria-selected='true'] { box-shadow: inset 0 -2px var(--accent); color: var(--text); }
  .count { padding: 0 6px; border-radius: 8px; background: var(--wait-back); color: var(--wait); font-size: 12px; }
  .client { min-width: 0; max-width: 16em; }
  .switch { display: flex; padding: 2px; border: 1px solid var(--edge); border-radius: 7px; background: var(--back); }
  .switch label { position: relative; isolation: isolate; padding: 2px 10px; text-align: center; white-space: nowrap; }
  .switch input {
    position: absolute; inset: 0; z-index: -1; width: 100%; height: 100%; min-height: 0; margin: 0; border: 0;
    border-radius: 4px; background: none; appearance: none;
  }
  .switch label, .switch input { cursor: pointer; }
  .switch input:checked { background: var(--wait-back); box-shadow: inset 0 0 0 1px var(--wait); }
  .switch .online input:checked { background: var(--good-back); box-shadow: inset 0 0 0 1px var(--good); }
  .close { position: relative; flex: none; width: 30px; height: 30px; border: 0; background: none; }
  .close::before, .close::after {
    content: ''; position: absolute; top: 14px; left: 8px; width: 14px; border-top: 2px solid var(--muted);
    transform: rotate(45deg);
  }
  .close::after { transform: rotate(-45deg); }

  #view { position: relative; display: flex; flex: 1; flex-direction: column; min-height: 0; overflow: auto; overscroll-behavior: contain; }
  .toolbar, .actions { display: flex; flex-wrap: wrap; align-items: center; gap: 6px 8px; }
  .toolbar { padding: 8px 12px; }
  .toolbar input { flex: 0 1 18em; min-width: 0; }
  .empty { display: grid; flex: 1; place-content: center; gap: 4px; padding: 16px; text-align: center; }
  .empty span { color: var(--muted); }
  .notice { background: var(--raised); }
  .notice:not(:empty) { padding: 6px 12px; border-top: 1px solid var(--line); }
  .problem { color: var(--bad); overflow-wrap: anywhere; }

  .head, summary { display: grid; grid-template-columns: var(--columns); align-items: center; gap: 0 12px; padding: 4px 12px 4px 26px; }
  .head, th {
    position: sticky; top: 0; z-index: 1; border-bottom: 1px solid var(--line); background: var(--back);
    color: var(--muted); font-size: 13px; font-weight: 600;
  }
  details { border-bottom: 1px solid var(--line); content-visibility: auto; contain-intrinsic-size: auto 30px; }
  summary { position: relative; min-height: 29px; cursor: pointer; list-style: none; scroll-margin-top: 28px; }
  summary::-webkit-details-marker { display: none; }
  summary::before {
    content: ''; position: absolute; top: 11px; left: 11px; width: 6px; height: 6px; border: solid var(--muted);
    border-width: 0 1.5px 1.5px 0; transform: rotate(-45deg);
  }
  [open] > summary::before { top: 9px; transform: rotate(45deg); }
  summary:hover, details[open] { background: var(--raised); }
  .cell { position: relative; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; font-variant-numeric: tabular-nums; }
  .cell.main { color: var(--muted); }
  .name, .sentence { color: var(--text); }
  .number { text-align: right; }
  .label { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }
  .timing { display: flex; align-items: center; justify-content: space-between; gap: 6px; }
  .bar {
    flex: none; width: 36px; height: 4px; border-radius: 2px;
    background: linear-gradient(to right, var(--accent) var(--share), var(--line) 0);
  }
  .more { display: flex; flex-wrap: wrap; gap: 10px 24px; padding: 6px 12px 12px 26px; }
  .more > .actions { flex-basis: 100%; }
  .block { flex: 1 1 22em; min-width: 0; }
  .title { margin-bottom: 4px; font-weight: 600; }
  dl { display: grid; grid-template-columns: fit-content(40%) minmax(0, 1fr); gap: 2px 14px; overflow-wrap: anywhere; }
  dt { color: var(--muted); }
  pre {
    max-height: 16em; padding: 6px 10px; overflow: auto; border: 1px solid var(--line); border-radius: 6px;
    background: var(--back); white-space: pre-wrap; overflow-wrap: anywhere;
  }

  .console { display: grid; gap: 8px; padding: 8px 12px; }
  textarea { width: 100%; padding: 6px 10px; resize: vertical; }
  .result { flex: 1; min-height: 8em; overflow: auto; }
  table { min-width: 100%; border-spacing: 0; }
  th, td { padding: 4px 12px; text-align: left; vertical-align: top; }
  td { width: 1%; border-bottom: 1px solid var(--line); white-space: pre; }
  td:last-child { width: auto; }

  @media (max-width: 900px) {
    .top { flex-wrap: wrap; gap: 0 8px; padding: 6px 6px 0 12px; }
    .top .status { flex: 1; }
    .tabs { order: 2; flex-basis: 100%; margin-left: -6px; overflow-x: auto; }
    .tabs button { flex: 1 0 auto; padding: 0 5px; }
    .head, .blank, .bar, .optional { display: none; }
    summary { display: flex; flex-wrap: wrap; gap: 3px 10px; padding-block: 6px; }
    summary::before { top: 12px; }
    .cell { min-width: 0; white-space: normal; overflow-wrap: anywhere; }
    .cell.main { order: -1; flex-basis: 100%; }
    .cell.minor { order: 1; font-size: 12px; }
    .number { text-align: left; }
    :is(.labelled, .number) > .label { position: static; clip-path: none; color: var(--muted); }
    .more { padding-left: 12px; }
    .toolbar input { flex: 1 1 6em; }
  }
  @media (max-width: 560px) {
    .switch { order: 1; flex-basis: calc(100% - 6px); flex-grow: 0; margin-top: 4px; }
    .switch label { flex: 1 0 auto; padding: 4px 6px; }
    .client { max-width: 45%; }
    .tabs button { padding: 0 3px; font-size: 12px; }
    .count { padding: 0 4px; }
  }
  /* iOS zooms in on a smaller field. */
  @media (pointer: coarse) { input, select, textarea { font-size: 16px; } button { min-height: 32px; } }
  @media (forced-colors: active) {
    .tabs [aria-selected='true'], .switch input:checked { border: 2px solid Highlight; }
  }
`;
