/** A scalar as text, with numbers never in exponent form. Anything else is `''`. */
export function toText(value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'boolean') return String(value);
  if (typeof value !== 'number') return '';
  return String(value).replace(/(\d)\.?(\d*)e([+-]\d+)/, (_, first: string, rest: string, power: string) =>
    Number(power) > 0
      ? first + rest.padEnd(Number(power), '0')
      : `0.${'0'.repeat(-Number(power) - 1)}${first}${rest}`,
  );
}

/** A scalar as a number, or 0. The words for infinity and NaN give NaN, which validation refuses. */
export function toNumber(value: unknown): number {
  if (typeof value === 'number' || typeof value === 'boolean') return Number(value);
  if (typeof value !== 'string') return 0;
  if (/^(?:[+-]?inf(?:inity)?|nan)$/i.test(value)) return NaN;
  const digits = value.replace(/(\d)_(?=\d)/g, '$1');
  const number = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(digits) ? Number(digits) : 0;
  return Number.isFinite(number) ? number || 0 : 0;
}

export function toBool(value: unknown): boolean {
  if (typeof value === 'string') return /^(?:1|t|T|true|True|TRUE)$/.test(value);
  return value === true || (typeof value === 'number' && value !== 0);
}
