/** The form key under which the server reads JSON. */
export const JSON_PAYLOAD = '@jsonPayload';

export type Part = [key: string, value: string | Blob];

/** The parts of a body that travels as a form: a `FormData`, or an object with a file in it. */
export function toParts(body: unknown): Part[] | undefined {
  if (body instanceof FormData) return [...body];
  if (typeof body !== 'object' || body === null || !Object.values(body).some(holdsFile)) return undefined;
  return Object.entries(body).flatMap(([key, value]: [string, unknown]): Part[] => {
    if (value === undefined) return [];
    if (typeof value === 'object' && !holdsFile(value))
      return [[JSON_PAYLOAD, JSON.stringify({ [key]: value })]];
    return [value].flat().map((item) => [key, item instanceof Blob ? item : String(item)]);
  });
}

export function holdsFile(value: unknown): boolean {
  return value instanceof Blob || (Array.isArray(value) && value.some((item) => item instanceof Blob));
}
