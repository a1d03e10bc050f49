import type { Random } from './random.js';
import { NUMBERS, TEXTS } from './rows.js';
import { COLOURS, type ExportedField } from './shop-schema.js';
import { writeSchema } from './write-schema.js';

// prettier-ignore
const ANYTHING: unknown[] = [
  null, undefined, '', 0, 5, -1.5, 1e21, 1e-7, true, false, 'true', 'false', 'null', 'T', 'on', 'yes', '5', ' 5 ', '007',
  '1e3', '1,5', '.5', '+5', '1_000', '0x10', 'abc', [], {}, ['red'], [1, true], { a: 1 }, [{ a: 1 }],
  '[]', '[1]', '{bad', '"quoted"', new Date(1e12), NaN,
];
/** Old servers store the first as JSON, and keep the plain items of the second. */
const ONLY_FOR_NEW_SERVERS = ['1e999', ['red', ['blue']]];
// prettier-ignore
const BY_TYPE: Record<string, unknown[]> = {
  text: [...TEXTS, 'one\r\ntwo\rthree'],
  editor: ['<p>é</p>', 'ééé', 'abc'],
  number: [...NUMBERS, 3, 4, 11, '2', 'NaN', '-Inf'],
  bool: [true, true, '1', 2, 'TRUE', 'tRUE'],
  date: [
    '2025-01-02', '2025-01-02 03:04:05', '2025-01-02T03:04:05Z', '2025-01-02T03:04:05.6789+02:00', '2025-01-02T03:04',
    '2025-01-02 03:04:05.678Z', '2025-01-02 3:04:05-0130', '2025-01-02 03:04:05 +01:00', '2025-01-02T03:04:05,5',
    '2025-01-02 03:04:05.5 +0100 CET', '02 Jan 2025', '2 Jan 2025', '02 jan 25 03:04 EST', '02/01/2025', '2025-1-2',
    'Thu, 02 Jan 2025 03:04:05 GMT', 'Thu, 02 Jan 2025 03:04:05 -0700', 'Thursday, 02-Jan-25 03:04:05 UTC',
    'Thu Jan  2 03:04:05 2025', 'Thu Jan 02 03:04:05 +0100 2025', '2025-02-30', '2024-02-29', '2025-01-02 24:00:00',
    '0001-01-01 00:00:00.000Z', '2019-12-31', ' 2025-01-02', '2025-01-02t03:04:05z', '2025-01-02 03:04:05 UTC', 1735787045,
  ],
  email: [
    'a@example.com', 'a.b+c@sub.example.co', 'é@exämple.de', 'a@banned.com', 'a@BANNED.com', 'a@localhost', 'a b@c.de',
    '@example.com', 'a@', 'a..b@example.com', 'a@example.c0m', 'a@1.2.3.4', 'a@-x.com', 'a@b@c.de', '"a b"@c.de',
  ],
  url: [
    'https://example.com', 'http://example.com:8080/a?b=c#d', 'example.com', 'https://banned.com/x', 'http://localhost',
    'ftp://example.com', 'http://127.0.0.1:8090', 'https://exämple.de/é', 'http://[::1]/', 'http://u:p@example.com',
    'mailto:a@example.com', 'javascript:alert(1)', 'http://', '/a/b', 'http://a b.com', 'http://.com', 'localhost:80',
    'HTTPS://example.com', 'file:///tmp/a', 'https://example.com/a b', 'hello', 'not a url', '', null, 5,
  ],
  json: [{ b: 1, a: { d: [{ z: 1, y: 2 }], c: null } }, '{"b": 1, "a": 2}', ' 1', '-', '-1', '[1, 2', '<é>', [0], 'é"\n'],
  geoPoint: [
    { lon: 1.5, lat: 2 }, { lat: 3 }, { lon: 181, lat: 0 }, { lon: 0, lat: -91 }, '{"lon":4,"lat":5}',
    { lon: 1, lat: 2, more: 3 }, { lon: '1', lat: '2' }, { lat: 1, lon: null },
  ],
};
// prettier-ignore
const FILE_NAMES = [
  'a.txt', 'notes.txt', 'My Phötö (1).TXT', 'backup.tar.gz', 'camelCaseNAME2Go.md', '.env', 'no extension', '日本語.txt',
  'v1.2.3 final.txt',
];

/** Stands for one of the record's files, whose name differs between the server and the client. */
class HeldFile {
  constructor(readonly at: number) {}
}

export interface Write {
  entries: [key: string, value: unknown][];
  asForm: boolean;
}

export class WriteGenerator {
  constructor(
    private readonly random: Random,
    private readonly tagIds: string[],
    private readonly isOldServer: boolean,
  ) {}

  next(name: string, isCreate: boolean): Write {
    const { random } = this;
    const fields = writeSchema.find((collection) => collection.name === name)?.fields ?? [];
    const writable = fields.filter((field) => field.name !== 'id');
    const entries = random
      .some(writable, name === 'forms' ? 3 : 6)
      .flatMap((field) => this.entriesFor(field));
    if (random.chance(10)) entries.push([random.pick(['unknown', 'collectionName', 'expand', 'text+']), 'x']);
    const valid: Record<string, object> = {
      forms: { name: random.id().slice(0, 1) },
      musts: { number: 1, bool: true, json: 0, place: { lon: 1, lat: 0 } },
    };
    const merged = { ...(isCreate && random.chance(90) && valid[name]), ...Object.fromEntries(entries) };
    return { entries: Object.entries(merged), asForm: random.chance(25) };
  }

  private entriesFor(field: ExportedField): Write['entries'] {
    const { random } = this;
    const { name, type } = field;
    if (name === 'slug' && random.chance(40)) return [['slug:autogenerate', 'my-']];
    const modifiers = field.maxSelect ? [`${name}+`, `+${name}`, `${name}-`] : [`${name}+`, `${name}-`];
    const hasModifier = (field.maxSelect || type === 'number') && random.chance(55);
    // The server applies two modifiers of one field in no fixed order, so a body has one at most.
    const keys = hasModifier ? [random.pick(modifiers), ...(random.chance(20) ? [name] : [])] : [name];
    return keys.map((key) => [key, type === 'file' ? this.files(key) : this.value(field)]);
  }

  private value({ type, maxSelect }: ExportedField): unknown {
    const { random } = this;
    // Whether an odd text such as `0.01` is a URL, or the id of some record, is left to the server.
    if (type !== 'url' && type !== 'relation' && random.chance(maxSelect ? 12 : 30)) {
      return random.pick(this.isOldServer ? ANYTHING : [...ANYTHING, ...ONLY_FOR_NEW_SERVERS]);
    }
    if (!maxSelect) return random.pick(BY_TYPE[type] ?? TEXTS);
    const choices = type === 'select' ? COLOURS : this.tagIds;
    const list = random.some(choices, 4);
    return random.pick([list, list, [...list, '', ...list], JSON.stringify(list), random.pick(choices), '']);
  }

  private files(key: string): unknown {
    const { random } = this;
    const held = new HeldFile(random.below(2));
    if (key.endsWith('-')) return random.pick([held, [held], 'other.txt']);
    const upload = (): Blob =>
      random.pick([
        new File(['text'], random.pick(FILE_NAMES), { type: 'text/plain' }),
        new File(['GIF89a'], 'picture.gif', { type: 'image/gif' }),
        new File(['GIF89a'.padEnd(30)], 'large.gif', { type: 'image/gif' }),
        new Blob(['GIF89a'], { type: 'image/gif' }),
      ]);
    return random.pick([
      upload(),
      upload(),
      [upload(), upload()],
      [upload(), held],
      [held],
      null,
      '',
      [],
      'other.txt',
    ]);
  }
}

/** The body of a write, for the side whose copy of the record is given. */
export function bodyOf({ entries, asForm }: Write, record: Record<string, unknown> | undefined): object {
  const resolved = entries.map(([key, value]) => {
    const held = [record?.[key.replace(/[+-]/, '')]].flat();
    const resolve = (item: unknown): unknown => (item instanceof HeldFile ? (held[item.at] ?? '') : item);
    return [key, Array.isArray(value) ? value.map(resolve) : resolve(value)] as const;
  });
  if (!asForm) return Object.fromEntries(resolved);

  const form = new FormData();
  for (const [key, value] of resolved) {
    for (const item of [value].flat()) {
      const isStructured = typeof item === 'object' && !(item instanceof Blob);
      form.append(key, item instanceof Blob ? item : isStructured ? JSON.stringify(item) : String(item));
    }
  }
  return form;
}
