import { type TemplateResult, html, nothing } from 'lit-html';
import type { PocketBase } from '../../api/client.js';
import type { Parts } from '../../api/parts.js';
import type { InspectedCollection } from '../../protocol/inspection.js';
import type { Unsubscribe } from '../../support/emitter.js';
import { clientOf } from '../clients.js';
import { ago, bytes, counted, number } from '../format.js';
import { Inspected } from './inspected.js';
import type { Surroundings, View } from './view.js';
import { RowList, button, chip, empty, facts, titled } from './widgets.js';

const MEANINGS = {
  whole: 'Every record that the user may list is cached, so any query can be answered offline.',
  filtered: 'The records that match a pulled filter are cached.',
  none: 'Past reads are answered offline. Any other query sees only the cached records, and is incomplete.',
};

function mirrorOf({ mirror, isKeptUpToDate }: InspectedCollection): TemplateResult {
  const state =
    mirror === 'none'
      ? chip('not mirrored')
      : chip(mirror === 'whole' ? 'mirrored' : 'partly mirrored', 'good');
  return html`${state} <span class="muted">${isKeptUpToDate ? 'kept up to date' : ''}</span>`;
}

const browsing = (name: string): string =>
  `SELECT id, updated, local, data FROM services\nWHERE service = '${name.replaceAll("'", "''")}'\nORDER BY position LIMIT 100`;

async function download(pb: PocketBase): Promise<string> {
  const href = URL.createObjectURL(new Blob([new Uint8Array(await pb.db.export())]));
  Object.assign(document.createElement('a'), { href, download: 'pocketbase-offline.sqlite' }).click();
  // Safari reads it only after the click has returned.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return 'Exported as an ordinary SQLite file.';
}

/** What is stored of each collection. */
export class CollectionsView implements View {
  readonly name = 'Collections';
  readonly #around: Surroundings;
  readonly #list: RowList<InspectedCollection>;
  readonly #stored: Inspected<'collections'>;

  constructor(around: Surroundings) {
    this.#around = around;
    this.#stored = new Inspected('collections', around);
    this.#list = new RowList<InspectedCollection>(
      [
        {
          name: 'Collection',
          width: 'minmax(0, 2fr)',
          kind: 'main',
          cell: ({ name, hasAdapter }) => html`${titled(name)} ${hasAdapter ? chip('adapter') : nothing}`,
        },
        { name: 'Mirror', width: 'minmax(0, 2fr)', cell: mirrorOf },
        { name: 'Records', width: '5.5em', kind: 'number', cell: ({ records }) => number(records) },
        {
          name: 'Unsent',
          width: '5em',
          kind: 'number',
          cell: ({ unsent }) => (unsent ? number(unsent) : ''),
        },
        {
          name: 'Size',
          width: '6em',
          kind: 'number',
          cell: ({ recordBytes }) => (recordBytes ? bytes(recordBytes) : ''),
        },
        {
          name: 'Files',
          width: '6em',
          kind: 'number',
          cell: ({ files, fileBytes }) => (files ? bytes(fileBytes) : ''),
        },
        {
          name: 'Last pull',
          width: '7em',
          kind: 'number',
          cell: ({ lastPull }) => (lastPull ? ago(lastPull) : ''),
        },
      ],
      ({ name }) => name,
      around.redraw,
    );
  }

  start(parts: Parts): Unsubscribe {
    return this.#stored.follow(parts);
  }

  render(parts: Parts): TemplateResult {
    const stored = this.#stored.value;
    if (!stored) return html``;
    const pb = clientOf(parts);
    const { act } = this.#around;
    const { collections, responses, databaseBytes } = stored;
    const isUsed = ({ records, mirror }: InspectedCollection): number =>
      Number(records > 0 || mirror !== 'none');
    const usedFirst = [...collections].sort((a, b) => isUsed(b) - isUsed(a));
    const maintain = async (): Promise<string> =>
      `Deleted ${counted((await pb.runMaintenance()).totalDeleted, 'expired item')}.`;
    const clear = (): Promise<string> =>
      pb.cache.clear().then(() => 'Cleared the cache. Unsent and local-only data is kept.');
    return html`<div class="toolbar">
        ${button('Run maintenance', () => act(maintain))} ${button('Clear cache', () => act(clear))}
        ${button('Export', () => act(() => download(pb)))}
        <span class="muted"
          >Database: ${bytes(databaseBytes)} · ${counted(responses, 'cached route response')}</span
        >
      </div>
      ${
        collections.length
          ? this.#list.render(usedFirst, (collection) => this.#more(pb, collection))
          : empty('Nothing is stored yet.', 'A collection appears here once the app has read or written it.')
      }`;
  }

  #more(pb: PocketBase, collection: InspectedCollection): TemplateResult {
    const { act, showSql } = this.#around;
    const { name, mirror, isKeptUpToDate, localOnly, queries, files } = collection;
    const pull = async (): Promise<string> => {
      const [{ fetched = 0, deleted = 0 } = {}] = await pb.sync.pull({ collection: name });
      return `Pulled ${name}: ${number(fetched)} fetched, ${number(deleted)} deleted. It is kept up to date from now on.`;
    };
    const evict = async (): Promise<string> =>
      `Evicted ${counted(await pb.cache.invalidate({ collection: name }), 'item')} of ${name}.`;
    const about = {
      offline: MEANINGS[mirror],
      'remembered reads': queries,
      'local-only records': localOnly,
      files,
    };
    return html`<div class="actions">
        ${button('Browse', () => showSql(browsing(name)))} ${button('Pull', () => act(pull))}
        ${isKeptUpToDate ? button('Stop pulling', () => act(() => pb.sync.stopPulling({ collection: name }))) : nothing}
        ${button('Evict', () => act(evict))}
      </div>
      ${facts('Stored', about)}`;
  }
}
