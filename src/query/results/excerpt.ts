import { type TextRules, elements, plainText } from '../../support/html.js';

/** The server's rules. To it `br` does not separate words, and `u` does. */
const PROSE: TextRules = {
  skipped: elements(
    'applet button dialog embed form head iframe img input object option picture script select style svg template textarea title link meta base',
  ),
  inline: elements(
    'a abbr acronym b bdo big br cite code em i label q small span strike strong sub sup time',
  ),
};

/** The start of some HTML as plain text, as the server's `:excerpt` gives it. */
export function excerpt(html: string, max: number, withEllipsis: boolean): string {
  const characters = [...plainText(html, PROSE, max)];
  if (characters.length <= max) return characters.join('');
  return characters.slice(0, max).join('').trim() + (withEllipsis ? '...' : '');
}
