const HIDDEN = '[hidden]';
const JWT = /eyJ[\w-]+\.[\w-]+\.[\w-]*/g;
const SCHEME_AND_TOKEN = /\b(bearer|basic|token) ([\w.~+/=-]{8,})/gi;
/** The scheme, any credentials, the host, the path, and the query or the fragment. */
const WHOLE_URL = /(\w+:\/\/)([^\s/]+@)?([^\s/?#"]*)([^\s?#"]*)([?#][^\s"]+)?/g;
/** In a relative URL, or after a space that has cut a whole one short. */
const PARAMETER = /([?&#])[\w%.$[\]-]+=[^\s"]*/g;
/** A shorter token is a stand-in, which ordinary text may happen to contain. */
const SHORTEST_TOKEN = 12;
/** Shorter values are ordinary words more often than not. */
const SHORTEST_VALUE = 4;
/** Longer than a record's id, and more than lower-case words. */
const KEY_LIKE = /^(?=.{20})(?=.*[\dA-Z])/;

/** Text with every JSON Web Token hidden. */
export const hideJwts = (text: string): string => text.replace(JWT, HIDDEN);

/** Text without tokens, and without the parts of a URL that carry keys. Errors quote both. */
export function redact(text: string, currentToken = ''): string {
  const known = currentToken.length < SHORTEST_TOKEN ? text : text.replaceAll(currentToken, HIDDEN);
  return hideJwts(known)
    .replace(SCHEME_AND_TOKEN, (words, scheme: string, value: string) =>
      /^[a-z.-]+$/.test(value) ? words : `${scheme} ${HIDDEN}`,
    )
    .replace(WHOLE_URL, (_url, scheme: string, user, host: string, path: string, rest) =>
      [scheme, user && `${HIDDEN}@`, host, loggablePath(path), rest && `?${HIDDEN}`].join(''),
    )
    .replace(PARAMETER, `$1${HIDDEN}`);
}

/** Text without any of the texts that a value holds, at any depth. A backend's error may quote what it was sent. */
export function withoutValues(text: string, value: unknown): string {
  const quotable = stringsIn(value).filter(({ length }) => length >= SHORTEST_VALUE);
  // A longer one may contain a shorter.
  quotable.sort((a, b) => b.length - a.length);
  return quotable.reduce((rest, one) => rest.replaceAll(one, HIDDEN), text);
}

function stringsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(stringsIn) : [];
}

/** A route's path without its query, and without a segment that may be a key, as in an invitation's link. */
export function loggablePath(given: string): string {
  const [path = ''] = given.split(/[?#]/);
  return path.replace(/[^/]+/g, (segment) => (KEY_LIKE.test(segment) ? HIDDEN : segment));
}
