import type { Collection } from '../types.js';

type Exported = Record<string, unknown>;

export const DEFAULT_ID_PATTERN = '^[a-z0-9]+$';
export const DEFAULT_ID_GENERATOR = '[a-z0-9]{15}';

const ID: Exported = {
  name: 'id',
  type: 'text',
  required: true,
  min: 15,
  max: 15,
  pattern: DEFAULT_ID_PATTERN,
  autogeneratePattern: DEFAULT_ID_GENERATOR,
};

const AUTH: Exported[] = [
  { name: 'password', type: 'password', hidden: true },
  { name: 'tokenKey', type: 'text', hidden: true },
  { name: 'email', type: 'email' },
  { name: 'emailVisibility', type: 'bool' },
  { name: 'verified', type: 'bool' },
];

/** Adds the fields that the server adds on import, which old and hand-written exports leave out. */
export function withSystemFields(type: Collection['type'], declared: Exported[]): Exported[] {
  const system = type === 'auth' ? [ID, ...AUTH] : [ID];
  return [...system.filter(({ name }) => !declared.some((field) => field.name === name)), ...declared];
}
