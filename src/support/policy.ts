import { responseError } from './errors.js';

export const RequestPolicy = {
  cacheAndNetwork: 'cacheAndNetwork',
  networkFirst: 'networkFirst',
  cacheFirst: 'cacheFirst',
  cacheOnly: 'cacheOnly',
  networkOnly: 'networkOnly',
} as const;

export type RequestPolicy = (typeof RequestPolicy)[keyof typeof RequestPolicy];

export const PRIORITIES = ['normal', 'high', 'critical'] as const;

export type Priority = (typeof PRIORITIES)[number];

function oneOf<T extends string>(name: string, value: unknown, allowed: readonly T[]): T {
  if (allowed.includes(value as T)) return value as T;
  throw responseError(400, `Unknown ${name} "${String(value)}". Use one of: ${allowed.join(', ')}.`);
}

export const checkPolicy = (value: unknown): RequestPolicy =>
  oneOf('requestPolicy', value, Object.values(RequestPolicy));

export const checkPriority = (value: unknown): Priority => oneOf('priority', value, PRIORITIES);
