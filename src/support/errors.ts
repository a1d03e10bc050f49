import { ClientResponseError } from 'pocketbase';

/** An error shaped like the server's. */
export function responseError(status: number, message: string, data: object = {}): ClientResponseError {
  return new ClientResponseError({ status, response: { status, message, data } });
}

export function notFound(): ClientResponseError {
  return responseError(404, "The requested resource wasn't found.");
}

export function aborted(): ClientResponseError {
  return new ClientResponseError(new DOMException('The operation was aborted.', 'AbortError'));
}

export function clientClosed(): ClientResponseError {
  return responseError(0, 'This client is closed.');
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Every error of an SDK call is the SDK's kind, those of the local store included. */
export function asResponseError(error: unknown): ClientResponseError {
  if (error instanceof ClientResponseError) return error;
  return new ClientResponseError({ originalError: error, response: { message: messageOf(error) } });
}

export function rethrowAsResponseError(error: unknown): never {
  throw asResponseError(error);
}

export function ignore(): void {}
