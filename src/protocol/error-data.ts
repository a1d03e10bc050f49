import { ClientResponseError } from 'pocketbase';
import { StoreError } from '../storage/store-error.js';
import { omit } from '../support/values.js';
import { type Failure, failureOf, markFailure } from './failure.js';

/** An error as it crosses the port. Cloning would drop its class, its own fields and its `Failure`. */
export interface ErrorData {
  kind: keyof typeof CLASSES;
  /** Its name, message, stack and cause, and all its own properties. */
  fields: Record<string, unknown>;
  failure: Failure | undefined;
}

/** The most specific first. Any other error arrives as the nearest of these. */
const CLASSES = { ClientResponseError, StoreError, TypeError, RangeError, SyntaxError, DOMException, Error };

export function toErrorData(error: Error): ErrorData {
  const kinds = Object.keys(CLASSES) as ErrorData['kind'][];
  const kind = kinds.find((name) => error instanceof CLASSES[name]) ?? 'Error';
  const { name, message, stack, cause } = error;
  return { kind, fields: { ...error, name, message, stack, cause }, failure: failureOf(error) };
}

export function fromErrorData({ kind, fields, failure }: ErrorData): Error {
  const { name, message, stack, cause } = fields as Partial<Error>;
  let error: Error;
  if (kind === 'DOMException') error = new DOMException(message, name);
  else {
    error = kind === 'ClientResponseError' ? new ClientResponseError() : new Error(message);
    Object.setPrototypeOf(error, CLASSES[kind].prototype);
    Object.assign(error, omit(fields, ['name', 'stack', 'cause']));
    if (error.name !== name) error.name = name as string;
    error.stack = stack;
    if (cause !== undefined)
      Object.defineProperty(error, 'cause', { value: cause, writable: true, configurable: true });
  }
  return failure ? markFailure(error, failure) : error;
}
