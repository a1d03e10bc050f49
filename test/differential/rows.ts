import type PocketBase from 'pocketbase';
import type { Random } from './random.js';
import { COLOURS, shopSchema, type ExportedField } from './shop-schema.js';

const DAY = 86_400_000;

// prettier-ignore
export const TEXTS = [
  '', '', 'a', 'A', 'ab', 'b', 'red', 'é', 'É', '10', '10.0', '9', '0', '1', '1.5', 'true', 'null', ' a ', '50%',
  'a_b', 'a__b', 'axb', 'a\\b', "it's", 'say "hi"', 'two\nlines', '日本語', '😀', '2024-02-29', '["red"]',
];
export const NUMBERS = [0, 0, 1, -1, 2, 9, 10, 1.5, -0.25, 0.1, 2024, 3e9, 1e15];
// prettier-ignore
const JSON_VALUES = [
  null, '', 'a', 10, 1.5, true, false, [], {}, ['a', 10], [{ k: 'a' }, { k: 1 }], { k: '' }, { k: null }, { k: 'A' },
  { k: 10, n: { k: 1 } }, { k: '10', list: ['red', 2] }, { k: true, list: [] }, { k: '<é>', n: { k: 'b' } },
];
const HTML = [
  '',
  'plain   text that\nruns on for a while',
  '<p>One <b>bold</b>word</p><p>Two &amp; three&nbsp;&eacute;&#33;</p>',
  '<h1>日本語のタイトル</h1><p>本文<em>です</em>。</p> tail',
  '<script>if (a < b) x()</script><ul><li>a<li>b<br>c</ul><img alt="x>y"><!-- no --><u>d</u>e',
  '<div>a < b <button>press <i>me</i></button><table><tr><td>c</td><td>d</td></tr></table></div>',
];
const DATES = ['', '', '2019-12-31 23:59:59.999Z', '2020-01-01 00:00:00.000Z', '2024-02-29 12:30:00.000Z'];
// prettier-ignore
const PLACES = [{ lon: 0, lat: 0 }, { lon: 23.32, lat: 42.69 }, { lon: 23, lat: 42 }, { lon: -70.5, lat: -33.4 }];

const ROW_COUNTS: Record<string, number> = {
  members: 4,
  vaults: 2,
  shops: 8,
  profiles: 5,
  items: 30,
  reviews: 30,
};

/** Fills every collection of the shop schema with awkward values. */
export async function fillServer(admin: PocketBase, random: Random): Promise<void> {
  const ids = new Map<string, string[]>();

  function valueFor({ type, collectionId = '', maxSelect = 1 }: ExportedField): unknown {
    const choose = (choices: string[]): unknown =>
      maxSelect > 1 ? random.some(choices, maxSelect) : random.chance(80) ? random.pick(choices) : '';
    const nearby = new Date(Date.now() + random.pick([-40, -1.5, -0.5, 0.5, 1.5, 400]) * DAY);
    const makers: Record<string, () => unknown> = {
      text: () => random.pick(TEXTS),
      editor: () => random.pick(HTML),
      number: () => random.pick(NUMBERS),
      bool: () => random.chance(50),
      date: () => (random.chance(40) ? nearby : random.pick(DATES)),
      email: () => random.pick(['', 'a@example.com', 'B@example.org']),
      url: () => random.pick(['', 'https://example.com/a_b']),
      json: () => random.pick(JSON_VALUES),
      geoPoint: () => random.pick(PLACES),
      select: () => choose(COLOURS),
      relation: () => choose(ids.get(collectionId) ?? []),
      file: () => random.some(['a.txt', 'red.txt'], 2).map((name) => new File([name], name)),
    };
    return makers[type]?.();
  }

  for (const { id, name, type, fields } of shopSchema.filter((collection) => collection.type !== 'view')) {
    const made: string[] = [];
    ids.set(id, made);
    for (let row = 0; row < (ROW_COUNTS[name] ?? 8); row++) {
      const body = Object.fromEntries(fields.map((field) => [field.name, valueFor(field)]));
      if (name === 'profiles') body.shop = ids.get('shops_id')?.[row];
      if (type === 'auth') {
        const password = 'a-long-password';
        const email = `member${row}@example.com`;
        Object.assign(body, { email, emailVisibility: row % 2 === 0, password, passwordConfirm: password });
      }
      made.push((await admin.collection(name).create({ ...body, id: random.id() })).id);
    }
  }
}
