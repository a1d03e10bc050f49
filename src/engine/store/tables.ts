import { sql } from 'drizzle-orm';
import { index, integer, primaryKey, real, sqliteTable, text } from 'drizzle-orm/sqlite-core';

/** Every record as a read returns it: the server's copy with the queued writes applied. */
export const services = sqliteTable(
  'services',
  {
    id: text('id').notNull(),
    service: text('service').notNull(),
    data: text('data', { mode: 'json' }).$type<Record<string, unknown>>().notNull(),
    created: text('created'),
    updated: text('updated'),
    /** Stands for the server's rowid, which orders an unsorted list. */
    position: integer('position').notNull().default(0),
    /** 1 for a record that is never sent. The default keeps rows inserted by raw SQL from expiring. */
    local: integer('local').notNull().default(1),
    confirmedAt: integer('confirmed_at'),
  },
  (table) => [
    primaryKey({ columns: [table.id, table.service] }),
    index('services_order').on(table.service, table.position),
    index('services_local')
      .on(table.service)
      .where(sql`local = 1`),
  ],
);

/** Describes file bytes, which stay in the storage under `blob`, outside the database. */
export const blobFiles = sqliteTable(
  'blob_files',
  {
    blob: text('blob').primaryKey(),
    service: text('service').notNull(),
    recordId: text('record_id').notNull(),
    name: text('name').notNull(),
    thumb: text('thumb').notNull(),
    size: integer('size').notNull(),
    type: text('type').notNull(),
    state: text('state', { enum: ['cached', 'unsent', 'local', 'trash'] }).notNull(),
    confirmedAt: integer('confirmed_at').notNull(),
    usedAt: real('used_at').notNull(),
  },
  (table) => [
    index('blob_files_name').on(table.recordId, table.name),
    index('blob_files_state').on(table.state, table.usedAt),
  ],
);

export const cachedResponses = sqliteTable('cached_responses', {
  key: text('key').primaryKey(),
  path: text('path').notNull(),
  data: text('data', { mode: 'json' }).notNull(),
  etag: text('etag'),
  tags: text('tags', { mode: 'json' }).$type<string[]>().notNull(),
  confirmedAt: integer('confirmed_at').notNull(),
  expiresAt: integer('expires_at'),
});

/** The server's version of each record that has queued writes; `data` is null if there is none to keep. */
export const serverCopies = sqliteTable(
  'server_copies',
  {
    service: text('service').notNull(),
    id: text('id').notNull(),
    data: text('data'),
    position: integer('position').notNull(),
    confirmedAt: integer('confirmed_at'),
  },
  (table) => [primaryKey({ columns: [table.service, table.id] })],
);

/** Queued writes. A row with a `parent` is part of that entry: a step of a batch, or an effect of a delete. */
export const outbox = sqliteTable(
  'outbox',
  {
    seq: integer('seq').primaryKey({ autoIncrement: true }),
    parent: integer('parent'),
    service: text('service').notNull(),
    recordId: text('record_id').notNull(),
    state: text('state').notNull(),
    priority: integer('priority').notNull(),
    notBefore: integer('not_before').notNull(),
    leaseUntil: integer('lease_until').notNull(),
    inOrder: integer('in_order').notNull(),
    detail: text('detail').notNull(),
    /** The entry that this one was last found to wait for, or 0. */
    waitsFor: integer('waits_for').notNull().default(0),
    /** 1 if it is parked, or depends on an entry that is. */
    stuck: integer('stuck').notNull().default(0),
  },
  (table) => [
    index('outbox_record').on(table.recordId, table.service),
    index('outbox_state').on(table.parent, table.state),
    index('outbox_next')
      .on(sql`priority desc`, table.seq)
      .where(sql`parent IS NULL AND state = 'pending' AND waits_for = 0 AND not_before = 0`),
    index('outbox_waiting')
      .on(table.waitsFor)
      .where(sql`waits_for > 0`),
    index('outbox_moving')
      .on(table.seq)
      .where(sql`parent IS NULL AND stuck = 0`),
    index('outbox_backoff')
      .on(table.notBefore)
      .where(sql`not_before > 0`),
    index('outbox_leased')
      .on(table.leaseUntil)
      .where(sql`lease_until > 0`),
  ],
);

/** What outbox entries wait for: one that needs a key goes after every earlier one that holds it. */
export const outboxKeys = sqliteTable(
  'outbox_keys',
  {
    entry: integer('entry').notNull(),
    /** 0: needs the key. 1: holds it. 2: has let go of it while it is stuck. */
    holds: integer('holds').notNull(),
    key: text('key').notNull(),
  },
  (table) => [
    index('outbox_keys_entry').on(table.entry, table.holds),
    index('outbox_keys_key').on(table.key, table.holds, table.entry),
  ],
);

/** The server's answers to past reads. */
export const queryResults = sqliteTable(
  'remembered_queries',
  {
    family: text('family').notNull(),
    page: integer('page').notNull(),
    perPage: integer('per_page').notNull(),
    service: text('service').notNull(),
    total: integer('total').notNull(),
    askedAt: real('asked_at').notNull(),
    confirmedAt: integer('confirmed_at').notNull(),
    size: integer('size').notNull(),
    items: text('items').notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.family, table.page, table.perPage] }),
    index('remembered_queries_age').on(table.confirmedAt, table.size),
  ],
);

/** Recent changes of server copies, with what each replaced, for bringing query results up to date. */
export const recordHistory = sqliteTable(
  'record_history',
  {
    seq: integer('seq').primaryKey(),
    service: text('service').notNull(),
    id: text('id').notNull(),
    at: real('at').notNull(),
    gone: integer('gone').notNull(),
    previous: text('previous'),
    /** When this device sent the write that made the change. Null for a change that it only heard of. */
    sentAt: real('sent_at'),
    /** For a change that a read found, the key of that read's own headers and parameters; empty if it had none. */
    seenUnder: text('seen_under'),
  },
  (table) => [
    index('record_history_record').on(table.id, table.service),
    index('record_history_time').on(table.service, table.at),
  ],
);

/** Collections, or filtered parts of them, that were fetched whole. */
export const mirrors = sqliteTable(
  'mirrors',
  {
    service: text('service').notNull(),
    filter: text('filter').notNull(),
    detail: text('detail').notNull(),
  },
  (table) => [primaryKey({ columns: [table.service, table.filter] })],
);

export const storeMeta = sqliteTable('store_meta', {
  key: text('key').primaryKey(),
  value: text('value').notNull(),
});
