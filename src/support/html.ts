import { byteLength } from './values.js';

// HTML as plain text, with no DOM, so that it also runs in Node and in workers. The smallest full parser would add
// 22 kB gzipped, and a full table of entities alone 13 kB.

/** What counts as text. An excerpt must follow the server's rules, and search has its own. */
export interface TextRules {
  /** Elements whose content is left out. */
  skipped: ReadonlySet<string>;
  /** Elements that do not separate words. */
  inline: ReadonlySet<string>;
  /** The text for a named entity that is not in the table. By default it stays as written. */
  otherEntity?(name: string): string;
}

/** A set of elements, from their names with spaces between. */
export const elements = (names: string): Set<string> => new Set(names.split(' '));

const VOID = elements('area base br col embed hr img input link meta source track wbr');

/** A comment, an element whose content is not markup, a tag, a declaration, or text. */
const PIECE =
  /<!--.*?(?:-->|$)|<(script|style|textarea)\b[^>]*>?(.*?)(?:<\/\1\s*>|$)|<(\/?)([a-z][^\s/>]*)(?:=\s*"[^"]*"|=\s*'[^']*'|[^>])*>?|<(?:[!?]|\/(?!$))[^>]*>?|(<?[^<]+|<)/gis;

/** Names for consecutive code points, by the first one: Latin-1, and common punctuation. */
const ENTITY_NAMES: Record<number, string> = {
  34: 'quot',
  38: 'amp apos',
  60: 'lt equals gt',
  160:
    'nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg macr deg plusmn sup2 sup3 ' +
    'acute micro para middot cedil sup1 ordm raquo frac14 frac12 frac34 iquest Agrave Aacute Acirc Atilde ' +
    'Auml Aring AElig Ccedil Egrave Eacute Ecirc Euml Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute ' +
    'Ocirc Otilde Ouml times Oslash Ugrave Uacute Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde ' +
    'auml aring aelig ccedil egrave eacute ecirc euml igrave iacute icirc iuml eth ntilde ograve oacute ' +
    'ocirc otilde ouml divide oslash ugrave uacute ucirc uuml yacute thorn yuml',
  338: 'OElig oelig',
  352: 'Scaron scaron',
  8194: 'ensp emsp',
  8211: 'ndash mdash',
  8216: 'lsquo rsquo sbquo',
  8220: 'ldquo rdquo bdquo',
  8224: 'dagger Dagger bull',
  8230: 'hellip',
  8364: 'euro',
  8482: 'trade',
  8592: 'larr uarr rarr darr',
};

const CODE_POINTS = new Map(
  Object.entries(ENTITY_NAMES).flatMap(([first, names]) =>
    names.split(' ').map((name, at) => [name, Number(first) + at]),
  ),
);

function decodeEntities(text: string, { otherEntity }: TextRules): string {
  return text.replace(/&(?:#(\d+|x[\da-f]+);?|(\w+);)/gi, (entity, digits?: string, name?: string) => {
    const code = digits ? Number(`0${digits}`) : CODE_POINTS.get(name ?? '');
    if (code === undefined) return otherEntity?.(name as string) ?? entity;
    return String.fromCodePoint(code > 0 && code <= 0x10ffff ? code : 0xfffd);
  });
}

/** The text of some HTML, with single spaces between words. With a `length`, it may stop after that many characters. */
export function plainText(html: string, rules: TextRules, length = Infinity): string {
  const { skipped, inline } = rules;
  const open: { name: string; isMuted: boolean }[] = [];
  // Spares a search of all open elements for each stray closing tag.
  const openCounts = new Map<string, number>();
  const count = (name: string, by: number): unknown => openCounts.set(name, (openCounts.get(name) ?? 0) + by);
  let text = '';
  let endsInSpace = true;
  let bytes = 0;

  const write = (piece: string): void => {
    if (open.at(-1)?.isMuted) return;
    const spaced = decodeEntities(piece, rules).replace(/[ \t\n\f\r]+/g, ' ');
    const added = endsInSpace ? spaced.replace(/^ /, '') : spaced;
    if (added) endsInSpace = added.endsWith(' ');
    text += added;
    bytes += byteLength(added);
  };

  for (const [, rawTag, rawContent, closing, tag, content] of html.matchAll(PIECE)) {
    // No code point is longer than four bytes, so by now there are enough.
    if (bytes >= 4 * length + 8) break;
    if (content) write(content);
    if (rawTag && !skipped.has(rawTag.toLowerCase())) write(` ${rawContent} `);
    if (!tag) continue;

    const name = tag.toLowerCase();
    if (closing && openCounts.get(name)) {
      const depth = open.findLastIndex((element) => element.name === name);
      for (const closed of open.splice(depth)) count(closed.name, -1);
    } else if (closing && name !== 'p') continue;
    if (!inline.has(name) && !skipped.has(name)) write(' ');
    if (closing || VOID.has(name)) continue;

    // The server enters no further element once it has enough bytes, even if they are too few characters.
    const isMuted = open.at(-1)?.isMuted || skipped.has(name) || bytes > length + 1;
    open.push({ name, isMuted });
    count(name, 1);
  }
  return text.trim();
}
