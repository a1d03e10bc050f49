/** Syntax that JavaScript would run without complaint but with another meaning than Go's. */
const GO_ONLY = /\[:\^?[a-z]+:\]|\\[QCa]|\\x\{|\[\^?\]/;

const ALWAYS_QUICK_LENGTH = 16;

const compiled = new Map<string, RegExp | undefined>();

/** Whether text matches a schema's pattern, or `undefined` if only the server can tell. */
export function matchesPattern(pattern: string, text: string): boolean | undefined {
  if (text.length > ALWAYS_QUICK_LENGTH && mayBacktrackForever(pattern)) return undefined;
  return compilePattern(pattern)?.test(text);
}

/** A schema's (Go) pattern as a JavaScript one, or `undefined` if only the server can run it. */
export function compilePattern(pattern: string): RegExp | undefined {
  if (!compiled.has(pattern)) compiled.set(pattern, translate(pattern));
  return compiled.get(pattern);
}

const ESCAPES: Record<string, string> = { A: '^', z: '$' };

function translate(pattern: string): RegExp | undefined {
  if (GO_ONLY.test(pattern)) return undefined;
  const [prefix = '', flags = ''] = /^\(\?([ims]+)\)/.exec(pattern) ?? [];
  const source = pattern
    .slice(prefix.length)
    .replaceAll('(?P<', '(?<')
    // Unicode mode refuses needless escapes such as `\_`, and a dash after a class such as `\w`.
    .replace(/\\([^a-zA-Z\d])|\\([Az])/gu, (_, symbol?: string, anchor?: string) =>
      symbol ? `\\u{${symbol.codePointAt(0)?.toString(16)}}` : (ESCAPES[anchor ?? ''] ?? ''),
    )
    .replace(/(\\[wds])-(?!\])/g, '$1\\x2d');
  try {
    return new RegExp(source, `u${flags}`);
  } catch {
    return undefined;
  }
}

const REPEATED_GROUP = /\((?:\?:)?((?:\\.|\[(?:\\.|[^\]\\])*\]|[^()\\[])*)\)(?:[+*]|\{\d+,)/g;
const SEPARATED = /^(?:\\[\Ws]|[-_ ,/]|\[[-_ ,./\\]+\])(?![?*{])|(?:\\[\Ws]|[-_ ,/])$/;

/**
 * Go matches in linear time, where `(\w+\s?)+$` would freeze a page on one sentence. A repeat inside a
 * repeat is harmless only if a separator tells the rounds apart, as in `(-[a-z]+)*`.
 */
function mayBacktrackForever(pattern: string): boolean {
  return [...pattern.matchAll(REPEATED_GROUP)].some(
    ([, body = '']) => /[+*]|,\d*\}/.test(body) && !SEPARATED.test(body),
  );
}
