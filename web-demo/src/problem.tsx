import { ClientResponseError } from 'pocketbase-offline';
import type { ReactNode } from 'react';

function describe(error: unknown): string {
  if (!(error instanceof ClientResponseError)) return error instanceof Error ? error.message : String(error);
  if (error.status === 0 && !error.response.message) return 'The server cannot be reached.';
  const fields = Object.entries<{ message: string }>(error.response.data ?? {});
  return [error.message, ...fields.map(([name, { message }]) => `${name}: ${message}`)].join(' ');
}

export function Problem({ error }: { error: unknown }): ReactNode {
  if (!error) return null;
  return (
    <p role="alert" className="problem">
      {describe(error)}
    </p>
  );
}
