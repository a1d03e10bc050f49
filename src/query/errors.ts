import { ClientResponseError } from 'pocketbase';

/** The error that the SDK would throw for a query that the server refuses, with a more helpful message. */
export function refusal(message: string, status = 400): ClientResponseError {
  return new ClientResponseError({ status, response: { data: {}, message, status } });
}

/** Where in a query parameter something stands. `at` counts from 0, and messages from 1. */
export interface Place {
  parameter: 'filter' | 'sort';
  at: number;
}

export function invalidAt({ parameter, at }: Place, cause: string, status?: number): ClientResponseError {
  return refusal(`Invalid ${parameter} at position ${at + 1}: ${cause}.`, status);
}

export function invalidFilter(at: number, cause: string): ClientResponseError {
  return invalidAt({ parameter: 'filter', at }, cause);
}
