/** A record as a read returns it, with values of unknown type. */
export type RecordData = Record<string, unknown> & {
  /** The record's id. */
  id: string;
};

/** The field values of a write, as JSON. Keys keep their modifiers, such as `views+`, `+tags` and `tags-`. */
export type Patch = Record<string, unknown>;

/** A file in a write. `name` is provisional: it stands in the patch until the server names the file. */
export interface Upload {
  field: string;
  name: string;
  originalName: string;
  blob: Blob;
}

/** A field's options carry the export's own names. One that is not set is absent. */
export interface Field {
  id: string;
  name: string;
  /** One of the server's field types, or a type that this package does not know. */
  type: string;
  required: boolean;
  hidden: boolean;
  /** Holds a list: a select, relation or file field that allows more than one value. */
  multiple: boolean;
  collectionId?: string;
  /** The collection that a relation points at, if the schema has it. Not enumerable, as it forms cycles. */
  readonly target?: Collection;
  cascadeDelete?: boolean;
  protected?: boolean;
  onCreate?: boolean;
  onUpdate?: boolean;
  /** A length, a number or a date, by the field's type. */
  min?: number | string;
  max?: number | string;
  /** Its type was told from the server's records, and not by the schema, so it may be wrong. */
  learned?: boolean;
  onlyInt?: boolean;
  /** A view's `count()` or `total()`: a number with no column behind it, so that `"1"` does not equal it. */
  aggregate?: boolean;
  pattern?: string;
  autogeneratePattern?: string;
  minSelect?: number;
  maxSelect?: number;
  maxSize?: number;
  values?: string[];
  mimeTypes?: string[];
  onlyDomains?: string[];
  exceptDomains?: string[];
}

/** An index over plain columns. Indexes over expressions are left out. */
export interface Index {
  /** The statement, as exported. */
  sql: string;
  unique: boolean;
  columns: { field: Field; descending: boolean }[];
  /** The condition of a partial index, or `''`. */
  where: string;
}

export interface Collection {
  id: string;
  name: string;
  type: 'base' | 'auth' | 'view';
  fields: Field[];
  indexes: Index[];
  /** `null` is locked to superusers, `''` is public, and anything else is a condition. */
  listRule: string | null;
  viewRule: string | null;
  /** The create rule looks at the id in the body, most likely to forbid one. */
  ruleReadsId?: boolean;
  /** For a view, the collections that its query names, in lower case. Absent if the export does not say. */
  sources?: string[];
  /** False for a "loose" collection: one that the schema lacks, so that its fields are not known. */
  known: boolean;
}
