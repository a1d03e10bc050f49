import { isObject } from '../../support/values.js';

type Exported = Record<string, unknown>;

const NO_LIMIT = 2 ** 31 - 1;

const USERNAME: Exported = {
  name: 'username',
  type: 'text',
  required: true,
  min: 3,
  max: 150,
  pattern: '^[\\w][\\w\\.\\-]*$',
  autogeneratePattern: 'users[0-9]{6}',
};

const TIMESTAMPS: Exported[] = [
  { name: 'created', type: 'autodate', onCreate: true },
  { name: 'updated', type: 'autodate', onCreate: true, onUpdate: true },
];

/** The fields and extra indexes that a collection exported before v0.23 has once its server is upgraded. */
export function upgradeLegacyCollection(
  collection: Exported,
  declared: Exported[],
): { fields: Exported[]; indexes: string[] } {
  const query = String(optionsOf(collection).query);
  const timestamps = TIMESTAMPS.filter(
    ({ name }) => collection.type !== 'view' || new RegExp(`\\b${name}\\b`).test(query),
  );
  const implied = [...(collection.type === 'auth' ? [USERNAME] : []), ...timestamps];
  return {
    fields: [
      ...declared.map(flattenOptions),
      ...implied.filter(({ name }) => !declared.some((field) => field.name === name)),
    ],
    indexes: declared
      .filter((field) => field.unique === true)
      .map(({ name }) => `CREATE UNIQUE INDEX idx_${name} ON ${collection.name} (${name})`),
  };
}

function flattenOptions(field: Exported): Exported {
  const options = optionsOf(field);
  return {
    ...options,
    ...field,
    onlyInt: options.noDecimal,
    maxSelect: options.maxSelect ?? (field.type === 'relation' ? NO_LIMIT : undefined),
  };
}

function optionsOf(exported: Exported): Exported {
  return isObject(exported.options) ? exported.options : {};
}
