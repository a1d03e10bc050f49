// The records and the questions, the same in Node and in the page.

export const COLLECTION = 'tasks';
export const PAGE = 30;

const OWNERS = 100;
const STATUSES = ['open', 'doing', 'blocked', 'done'];
const SYLLABLES = [...'bdfgklmnprstvz'].flatMap((consonant) => [...'aiou'].map((vowel) => consonant + vowel));
const VOCABULARY = 20_000;

export const schema = [
  {
    id: 'pbc_2602490748',
    name: COLLECTION,
    type: 'base',
    ...Object.fromEntries(['list', 'view', 'create', 'update', 'delete'].map((rule) => [`${rule}Rule`, ''])),
    fields: [
      { name: 'title', type: 'text' },
      { name: 'body', type: 'text' },
      { name: 'owner', type: 'text' },
      { name: 'status', type: 'select', values: STATUSES, maxSelect: 1 },
      { name: 'points', type: 'number' },
      { name: 'urgent', type: 'bool' },
      { name: 'due', type: 'date' },
      { name: 'created', type: 'autodate', onCreate: true },
      { name: 'updated', type: 'autodate', onCreate: true, onUpdate: true },
    ].map((field) => ({ id: `field_${field.name}`, ...field })),
    indexes: [
      `CREATE INDEX tasks_owner_due ON ${COLLECTION} (owner, due)`,
      `CREATE INDEX tasks_updated ON ${COLLECTION} (updated)`,
    ],
  },
];

function randomFor(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** Only the last letter is an x, so no word begins another and none has an English ending. */
export function wordOf(rank) {
  let word = '';
  for (let rest = rank + SYLLABLES.length; rest > 0; rest = Math.floor(rest / SYLLABLES.length))
    word += SYLLABLES[rest % SYLLABLES.length];
  return `${word}x`;
}

const dateOf = (seconds) => new Date(Date.UTC(2024, 0) + seconds * 1000).toISOString().replace('T', ' ');
export const ownerOf = (n) => `owner${String(n % OWNERS).padStart(10, '0')}`;
/** Distinct for distinct `n`, in no order, so that sorts have no ties. */
const scatter = (n, factor) => (n * factor) % 10_000_019;

/** About 450 bytes of JSON, with a random id as PocketBase makes them and words of Zipf's frequencies. */
export function recordOf(n) {
  const random = randomFor(n);
  const below = (limit) => Math.floor(random() * limit);
  const words = (count) =>
    Array.from({ length: count }, () => wordOf(Math.floor(VOCABULARY ** random()))).join(' ');
  return {
    body: words(23),
    collectionId: schema[0].id,
    collectionName: COLLECTION,
    created: dateOf(n),
    due: dateOf(scatter(n, 7_654_321)),
    id: Array.from({ length: 15 }, () => below(36).toString(36)).join(''),
    owner: ownerOf(below(OWNERS)),
    points: scatter(n, 3_141_593),
    status: STATUSES[below(STATUSES.length)],
    title: words(4),
    updated: dateOf(n + 60),
    urgent: below(5) === 0,
  };
}

export const recordsUpTo = (size) => Array.from({ length: size }, (_, n) => recordOf(n));

/** What a user would send to create the record. */
export function bodyOf({ collectionId, collectionName, created, updated, ...body }) {
  return body;
}

/** The argument of each read's call number `n`. No two in a run are equal, so no result cache answers. */
export const questions = {
  getOne: (n, size) => recordOf(scatter(n, 5_555_557) % size).id,
  page: (n) => ({ owner: ownerOf(n), before: dateOf(9_000_000 - n) }),
  scan: (n) => ({ status: STATUSES[n % STATUSES.length], least: 1000 + n }),
  all: () => null,
};

export const matchesScan = (record, { status, least }) => record.status === status && record.points > least;
export const topByPoints = (records) => records.sort((a, b) => b.points - a.points).slice(0, PAGE);

/** The right answers, from a plain array. */
export function answersFrom(records) {
  const byId = new Map(records.map((record) => [record.id, record]));
  const byOwner = new Map(Array.from({ length: OWNERS }, (_, n) => [ownerOf(n), []]));
  for (const record of records) byOwner.get(record.owner).push(record);
  return {
    getOne: (id) => [byId.get(id)],
    page: ({ owner, before }) =>
      byOwner
        .get(owner)
        .filter(({ due }) => due < before)
        .sort((a, b) => (a.due < b.due ? 1 : -1))
        .slice(0, PAGE),
    scan: (question) => topByPoints(records.filter((record) => matchesScan(record, question))),
    all: () => records,
  };
}

const FIELDS = Object.keys(recordOf(0));

/** A hash of every field of every record. Order counts unless `anyOrder`. */
export function digestOf(records, anyOrder = false) {
  let digest = 0;
  for (const record of records) {
    const text = JSON.stringify(record, FIELDS);
    let hash = 0;
    for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
    digest = ((anyOrder ? digest : Math.imul(digest, 31)) + hash) | 0;
  }
  return `${records.length}:${digest}`;
}
