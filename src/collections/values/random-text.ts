import { compilePattern } from './patterns.js';

const ALPHANUMERIC = [...'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789'];
const PRINTABLE = Array.from({ length: 95 }, (_, at) => String.fromCharCode(32 + at));
const OPEN_ENDED_REPEATS = 6;
const TOKEN = /\[(?:\\.|[^\]\\])+\]|\\.|\((?:\?:|\?P?<\w+>)?|\{\d+(?:,\d*)?\}|./gsu;

type Generator = () => string;

const generators = new Map<string, Generator | undefined>();

/** Unguessable text that matches an `autogeneratePattern`, or `undefined` if only the server can make it. */
export function randomText(pattern: string): string | undefined {
  if (!generators.has(pattern)) generators.set(pattern, compileGenerator(pattern));
  return generators.get(pattern)?.();
}

function compileGenerator(pattern: string): Generator | undefined {
  if (!compilePattern(pattern)) return undefined;
  const tokens: string[] = pattern.replace(/^\(\?[ims]+\)/, '').match(TOKEN) ?? [];
  let isSupported = true;

  function alternatives(): Generator {
    let sequence: Generator[] = [];
    const branches = [sequence];
    for (let token = tokens.shift(); token && token !== ')'; token = tokens.shift()) {
      if (token === '|') branches.push((sequence = []));
      else if (token !== '^' && token !== '$') sequence.push(repeated(atom(token)));
    }
    return () => pick(branches).reduce((text, part) => text + part(), '');
  }

  function atom(token: string): Generator {
    if (token[0] === '(') return alternatives();
    if (token === '.') return () => pick(ALPHANUMERIC);
    if (token[0] !== '[' && token[0] !== '\\') return () => token;
    const matcher = compilePattern(token);
    const choices = [...new Set([...PRINTABLE, ...token])].filter((character) => matcher?.test(character));
    isSupported &&= choices.length > 0;
    return () => pick(choices);
  }

  function repeated(part: Generator): Generator {
    const bounds = repeatBounds(tokens[0] ?? '');
    if (!bounds) return part;
    tokens.shift();
    if (tokens[0] === '?') tokens.shift();
    const [min, max] = bounds;
    return () => Array.from({ length: min + randomBelow(max - min + 1) }, part).join('');
  }

  const generator = alternatives();
  return isSupported ? generator : undefined;
}

function repeatBounds(token: string): [min: number, max: number] | undefined {
  if (token === '?') return [0, 1];
  if (token === '*' || token === '+') return [token === '+' ? 1 : 0, OPEN_ENDED_REPEATS];
  const [, min, comma, max] = /^\{(\d+)(,)?(\d*)\}$/.exec(token) ?? [];
  if (!min) return undefined;
  return [Number(min), comma ? Number(max) || Math.max(Number(min), OPEN_ENDED_REPEATS) : Number(min)];
}

function pick<T>(choices: T[]): T {
  return choices[randomBelow(choices.length)] as T;
}

// Asking for random numbers one at a time would be most of the cost of a local create.
const pool = new Uint32Array(256);
let unused = 0;

function randomBelow(limit: number): number {
  if (!unused) unused = crypto.getRandomValues(pool).length;
  return (pool[--unused] ?? 0) % limit;
}
