const HIDDEN = '[hidden]';
const JWT = /eyJ[\w-]+\.[\w-]+\.[\w-]*/g;
const SCHEME_AND_TOKEN = /\b(Bearer|Basic) [\w.~+/=-]{8,}/g;
const USER_INFO = /(\/\/)[^\s/]+@/g;
const QUERY_STRING = /\?[\w%.$[\]-]+=[^\s"']*/g;
/** A shorter token is a stand-in, which ordinary text may happen to contain. */
const SHORTEST_TOKEN = 12;
/** Longer than a record's id, and more than lower-case words. */
const KEY_LIKE = /^(?=.{20})(?=.*[\dA-Z])/;

/** Text with every JSON Web Token hidden. */
export const hideJwts = (text: string): string => text.replace(JWT, HIDDEN);

/** Text without tokens, and without the parts of a URL that carry keys. Errors quote both. */
export function redact(text: string, currentToken = ''): string {
  const known = currentToken.length < SHORTEST_TOKEN ? text : text.replaceAll(currentToken, HIDDEN);
  return hideJwts(known)
    .replace(SCHEME_AND_TOKEN, `$1 ${HIDDEN}`)
    .replace(USER_INFO, `$1${HIDDEN}@`)
    .replace(QUERY_STRING, `?${HIDDEN}`);
}

/** A route's path without its query, and without a segment that may be a key, as in an invitation's link. */
export function loggablePath(given: string): string {
  const [path = ''] = given.split(/[?#]/);
  return path.replace(/[^/]+/g, (segment) => (KEY_LIKE.test(segment) ? HIDDEN : segment));
}
