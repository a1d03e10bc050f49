import { byteLength } from '../../support/values.js';
import { decodeEntities } from './html-entities.js';

const words = (list: string): Set<string> => new Set(list.split(' '));

/** Elements whose text is not prose. */
const SKIPPED = words(
  'applet button dialog embed form head iframe img input object option picture script select style svg template textarea title link meta base',
);
/** Elements that do not separate words. To the server that includes `br`, and not `u`. */
const INLINE = words(
  'a abbr acronym b bdo big br cite code em i label q small span strike strong sub sup time',
);
const VOID = words('area base br col embed hr img input link meta source track wbr');

const PIECE =
  /<!--.*?(?:-->|$)|<(script|style|textarea)\b.*?(?:<\/\1\s*>|$)|<(\/?)([a-z][^\s/>]*)(?:=\s*"[^"]*"|=\s*'[^']*'|[^>])*>?|<[!?/][^>]*>|(<?[^<]+|<)/gis;

/** The start of some HTML as plain text. It needs no DOM, so it also runs in Node and in workers. */
export function excerpt(html: string, max: number, withEllipsis: boolean): string {
  const characters = [...plainText(html, max).trim()];
  if (characters.length <= max) return characters.join('');
  return characters.slice(0, max).join('').trim() + (withEllipsis ? '...' : '');
}

function plainText(html: string, max: number): string {
  const open: { name: string; muted: boolean }[] = [];
  let text = ' ';
  let bytes = 1;
  const write = (piece: string): void => {
    const added = text.endsWith(' ') ? piece.replace(/^ /, '') : piece;
    text += added;
    bytes += byteLength(added);
  };

  for (const [, , closing, tag, content] of html.matchAll(PIECE)) {
    // No code point is longer than four bytes, so by now the excerpt is full.
    if (bytes > 4 * max + 8) break;
    const isMuted = open.at(-1)?.muted ?? false;
    if (content && !isMuted) write(decodeEntities(content).replace(/[ \t\n\f\r]+/g, ' '));
    if (!tag) continue;
    const name = tag.toLowerCase();
    if (closing) {
      const depth = open.findLastIndex((element) => element.name === name);
      if (depth < 0 && name !== 'p') continue;
      if (depth >= 0) open.length = depth;
    }
    if (!open.at(-1)?.muted && !INLINE.has(name) && !SKIPPED.has(name)) write(' ');
    // The server enters no further element once it has enough bytes, even if they are too few characters.
    if (!closing && !VOID.has(name))
      open.push({ name, muted: isMuted || SKIPPED.has(name) || bytes > max + 2 });
  }
  return text;
}
