import { invalidFilter } from '../errors.js';

export interface Token {
  /** A `call` is a function's name with its opening bracket. */
  kind: 'name' | 'string' | 'number' | 'call' | 'operator' | '&&' | '||' | '(' | ')' | ',' | 'end';
  text: string;
  at: number;
}

/** Takes a whole run of similar characters, so that `==` is one wrong operator and not two right ones. */
const LEXEME =
  /[ \t\n]+|\/\/[^\n]*|"(?:[^"\\\0]|\\.)*"|'(?:[^'\\\0]|\\.)*'|[a-zA-Z@_#][\w.:]*\(?|[-\d]\d*\.?\d*|[=?!<>~]+|[&|]+|./gsu;

const ESCAPED: Record<string, string> = { n: '\n', t: '\t', r: '\r' };

export function tokenize(filter: string): Token[] {
  const tokens: Token[] = [];
  for (const { 0: text, index: at } of filter.matchAll(LEXEME)) {
    if (/^(?:[ \t\n]|\/\/)/.test(text)) continue;
    const kind = classify(text, at);
    tokens.push({ kind, text: kind === 'string' ? unquote(text) : text, at });
  }
  return tokens;
}

function classify(text: string, at: number): Token['kind'] {
  if (text === '&&' || text === '||' || text === '(' || text === ')' || text === ',') return text;
  if (/^["']/.test(text)) {
    if (text.length > 1) return 'string';
    throw invalidFilter(at, 'this quote is never closed');
  }
  if (/^[a-zA-Z@_#]/.test(text)) {
    if (!/[.:]$|^[@_#]$/.test(text)) return text.endsWith('(') ? 'call' : 'name';
    throw invalidFilter(at, `the name "${text}" is incomplete`);
  }
  if (/^[-\d]/.test(text)) {
    if (/\d$/.test(text)) return 'number';
    throw invalidFilter(at, `the number "${text}" is incomplete`);
  }
  if (/^\??(?:!?[=~]|[<>]=?)$/.test(text)) return 'operator';
  const what = /^[=?!<>~&|]/.test(text) ? 'unknown operator' : 'unexpected character';
  throw invalidFilter(at, `${what} ${JSON.stringify(text)}`);
}

/** Any other escape keeps its backslash, which is how `\%` reaches a `~` pattern. */
function unquote(literal: string): string {
  return literal
    .slice(1, -1)
    .replace(/\\([ntr\\'"])/g, (_, character: string) => ESCAPED[character] ?? character);
}
