import type { Random } from './random.js';
import { NUMBERS, TEXTS } from './rows.js';
import type { ExportedCollection, ExportedField } from './shop-schema.js';

export interface Query {
  collection: string;
  page: number;
  perPage: number;
  options: { filter?: string; sort?: string; expand?: string; fields?: string; skipTotal?: boolean };
  /** False where the server defines no order, so that only the set of records can be compared. */
  isOrdered: boolean;
}

interface Hop {
  name: string;
  to: ExportedCollection;
  many: boolean;
}

interface Path {
  text: string;
  many: boolean;
  /** Values that it has in some record, so that comparisons with it often match. */
  samples: unknown[];
}

const OPERATORS = ['=', '=', '=', '!=', '!=', '~', '~', '!~', '<', '<=', '>', '>='];
// prettier-ignore
const MACROS = [
  '@now', '@yesterday', '@tomorrow', '@todayStart', '@todayEnd', '@monthStart', '@monthEnd', '@yearStart',
  '@yearEnd', '@second', '@minute', '@hour', '@day', '@weekday', '@month', '@year',
];
const PATTERNS = ['%', 'a%', '%b', '_', '__', 'a_%', '\\%', '\\_', '%\\%', '\\', '0%', 'E', '20'];
const JSON_PATHS = ['k', 'k', 'n.k', 'n', 'list', 'list.0', 'list.1', '0', '1.k', 'missing', 'k:lower'];
// prettier-ignore
const MISTAKES = [
  'nope = 1', 'id == 1', 'id', '()', ' ', 'id = "a', 'id = 1 &&', 'id = 1 & id = 2', 'id:upper = 1', 'id = 1.',
  'id = 1e3', 'id.x = 1', 'ID = 1', '@nope = 1', '@request.auth.id = 1', 'id = "@collection.x"', 'nope(1) = 1',
  'geoDistance(1, 2) = 1', 'id = 1\r\n', '(id = 1', 'id = 1)', '// nothing', 'tags_via_nope.id = 1', 'id = -.5',
  '(id = 1)(id = 2)', 'id = 1 || id != 2 (id = 3)', 'id (id != 1)', 'id = 1 / 2', 'id ?! 1', 'id = +1',
];

export class QueryGenerator {
  constructor(
    private readonly random: Random,
    private readonly collections: ExportedCollection[],
    private readonly rows: Map<string, Record<string, unknown>[]>,
    /** Old servers lack `strftime`, read escapes otherwise, and apply no list rule to a relation. */
    private readonly isOldServer: boolean,
  ) {}

  next(): Query {
    const { random } = this;
    const name = random.pick(['items', 'items', 'items', 'shops', 'tags', 'reviews', 'members', 'ratings']);
    const root = this.collections.find((collection) => collection.name === name) as ExportedCollection;
    const options: Query['options'] = {};
    if (random.chance(92)) options.filter = random.chance(2) ? random.pick(MISTAKES) : this.filter(root, 2);
    if (random.chance(20)) options.expand = this.expand(root);
    if (random.chance(15)) options.fields = this.fields(root, options.expand);
    if (random.chance(10)) options.skipTotal = true;

    let isOrdered = !options.filter && root.type !== 'view';
    if (random.chance(50)) {
      const paths = Array.from({ length: random.below(3) }, () => this.path(root, true));
      const terms = [...paths.map((path) => path.text), random.pick(['id', 'id', '@rowid', '@random'])];
      options.sort = terms.map((term) => random.pick(['', '-', '+', ' -']) + term).join(',');
      if (random.chance(1)) options.sort += ',';
      isOrdered = !paths.some((path) => path.many) && terms.at(-1) !== '@random';
    }
    const isPaged = isOrdered && random.chance(40);
    return {
      collection: random.chance(95) ? name : random.pick([root.id, name.toUpperCase()]),
      page: isPaged ? random.pick([1, 2, 3, 0, -1, 99]) : 1,
      perPage: isPaged ? random.pick([1, 4, 7, 0, -1, 5000]) : 100,
      options,
      isOrdered,
    };
  }

  private filter(root: ExportedCollection, depth: number): string {
    const { random } = this;
    if (!depth || random.chance(depth === 2 ? 55 : 80)) return this.comparison(root);
    let text = this.filter(root, depth - 1);
    for (let more = random.pick([1, 1, 2]); more > 0; more--) {
      text +=
        random.pick([' && ', ' || ', '&&', '||', '\n\t|| ', ' // why\n&& ']) + this.filter(root, depth - 1);
    }
    return random.chance(60) ? `(${text})` : text;
  }

  private comparison(root: ExportedCollection): string {
    const { random } = this;
    const path = random.chance(8) ? this.call(root) : this.path(root);
    const other = random.chance(15) ? this.path(root).text : this.literal(path.samples);
    const left = random.chance(2) ? this.literal([]) : path.text;
    // How many digits a fraction has as text depends on the version of SQLite.
    const operators = OPERATORS.filter((name) => !path.text.startsWith('geoDistance') || !name.includes('~'));
    const operator = (random.chance(path.many ? 50 : 10) ? '?' : '') + random.pick(operators);
    return (random.chance(85) ? [left, operator, other] : [other, operator, left]).join(
      random.pick([' ', ' ', '']),
    );
  }

  private call(root: ExportedCollection): Path {
    const { random } = this;
    const isDistance = this.isOldServer || random.chance(40);
    const wanted = isDistance ? /place$/ : /(?:due|since|written|created|price)$/;
    let path = this.path(root);
    for (let tries = 0; tries < 30 && !wanted.test(path.text); tries++) path = this.path(root);
    if (isDistance) {
      const point = wanted.test(path.text) ? `${path.text}.lon, ${path.text}.lat` : `${path.text}, 42`;
      return { ...path, text: `geoDistance(${point}, 23.3, 42.7)`, samples: [25, 100, 6000] };
    }
    const format = random.pick(['%Y', '%m', '%Y-%m-%d', '%w', '%s']);
    const modifier = random.pick(['', '', ", '+1 day'", ", 'start of month', '-1 year'", ", 'unixepoch'"]);
    const text = `strftime('${format}', ${path.text}${modifier})`;
    return { ...path, text, samples: ['2020', '2024', '01', '02', '2024-02-29', '4', 2020, ''] };
  }

  private literal(samples: unknown[]): string {
    const { random } = this;
    if (samples.length && random.chance(65)) {
      const sample = random.pick(samples);
      if (typeof sample === 'string')
        return this.quote(random.chance(15) ? [...sample].slice(0, 2).join('') : sample);
      if (typeof sample === 'object' && sample) return this.quote(JSON.stringify(sample));
      return random.chance(15) ? this.quote(String(sample)) : String(sample ?? null);
    }
    return random.pick([
      this.quote(random.pick(TEXTS)),
      this.quote(random.pick(PATTERNS)),
      String(random.pick(NUMBERS)),
      random.pick(['null', '""', "''", 'NULL']),
      random.pick(['true', 'false', 'TRUE', 'False']),
      random.pick(MACROS),
    ]);
  }

  private quote(text: string): string {
    if (this.isOldServer) return `"${text.replace(/["\\]/g, '')}"`;
    return this.random.chance(60) ? JSON.stringify(text) : `'${text.replace(/'|\\$/g, '\\$&')}'`;
  }

  private path(root: ExportedCollection, isForSort = false): Path {
    const { random } = this;
    const hops = this.walk(root, random.pick([0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 3, random.below(8)]));
    const end = hops.at(-1)?.to ?? root;
    const field = random.pick(
      end.fields.filter((candidate) => this.isUsable(candidate, end, hops, isForSort)),
    );
    const names = [...hops.map((hop) => hop.name), field.name];
    let samples = (this.rows.get(end.name) ?? []).map((row) => row[field.name]);
    let modifier = '';
    if ((field.type === 'json' || field.type === 'geoPoint') && random.chance(70)) {
      const inside = random.pick(field.type === 'json' ? JSON_PATHS : ['lon', 'lat']);
      names.push(inside);
      for (const key of inside.split('.')) samples = samples.map((value) => Object(value)[key]);
    } else if (random.chance(field.maxSelect ? 55 : 12)) {
      modifier = random.pick(
        field.maxSelect ? [':each', ':length'] : [':lower', ':lower', ':length', ':each'],
      );
      if (field.maxSelect) samples = modifier === ':each' ? samples.flat() : [0, 1, 2];
    }
    return {
      text: names.join('.') + modifier,
      many: modifier === ':each' || hops.some((hop) => hop.many),
      samples,
    };
  }

  private isUsable(field: ExportedField, end: ExportedCollection, hops: Hop[], isForSort: boolean): boolean {
    // The server orders, and checks "all match", by addresses that it never sends.
    if (end.type === 'auth' && field.name === 'email') return !isForSort && !hops.some((hop) => hop.many);
    return !field.hidden || this.random.chance(5);
  }

  /** At most two of the hops multiply rows, which keeps the server's joins quick. */
  private walk(root: ExportedCollection, length: number): Hop[] {
    const hops: Hop[] = [];
    while (hops.length < length) {
      const mayMultiply = hops.filter((hop) => hop.many).length < 2;
      const choices = this.hopsFrom(hops.at(-1)?.to ?? root).filter(({ to, many }) => {
        if (to.listRule === '') return mayMultiply || !many;
        // "All match" on the server also looks at records that a list rule keeps from the client.
        if (to.listRule && hops.some((hop) => hop.many)) return false;
        return !this.isOldServer && (to.listRule !== null || this.random.chance(10));
      });
      if (!choices.length) break;
      hops.push(this.random.pick(choices));
    }
    return hops;
  }

  private hopsFrom(from: ExportedCollection): Hop[] {
    return this.collections.flatMap((other) => [
      ...from.fields
        .filter((field) => field.collectionId === other.id)
        .map((field) => ({ name: field.name, to: other, many: Number(field.maxSelect) > 1 })),
      ...other.fields
        .filter((field) => field.collectionId === from.id && other.type !== 'view')
        .map((field) => ({
          name: `${other.name}_via_${field.name}`,
          to: other,
          many: other.name !== 'profiles',
        })),
    ]);
  }

  private expand(root: ExportedCollection): string {
    const { random } = this;
    const paths = Array.from({ length: random.pick([1, 1, 2, 3]) }, () => {
      const names = this.walk(root, random.pick([1, 1, 2, 3, 7])).map(({ name }) =>
        random.chance(15) ? name.replace(/_via_(\w+)/, '($1)') : name,
      );
      return [...names, ...(random.chance(5) ? ['nope'] : [])].join('.');
    });
    return paths.join(random.pick([',', ', ']));
  }

  private fields(root: ExportedCollection, expand: string | undefined): string {
    const { random } = this;
    const related = `expand.${expand?.split(/[.,]/)[0]}`;
    const excerpt = `:excerpt(${random.pick([1, 3, 8, 15, 200])}${random.pick(['', ',true', ', false'])})`;
    const plain = root.fields
      .map((field) => field.name)
      .filter((name) => name !== 'body' && name !== 'title');
    const terms = [
      ...random.some([...plain, 'nope', 'collectionName'], 3),
      ...random.some(['*', 'meta.k', 'place.lat', `body${excerpt}`, `body${excerpt}`, `title${excerpt}`], 3),
      ...random.some(['expand', `${related}.id`, `${related}.*`, `${related}.expand`], 2),
    ];
    return ['id', ...terms].join(random.pick([',', ', ']));
  }
}
