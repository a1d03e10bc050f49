/** Runs of names for consecutive code points, by the first one: Latin-1, and common punctuation. */
const RUNS: Record<number, string> = {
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
  Object.entries(RUNS).flatMap(([first, names]) =>
    names.split(' ').map((name, at) => [name, Number(first) + at]),
  ),
);

export function decodeEntities(text: string): string {
  return text.replace(/&(?:#(\d+|x[\da-f]+);?|(\w+);)/gi, (entity, digits?: string, name?: string) => {
    const code = digits ? Number(`0${digits}`) : CODE_POINTS.get(name ?? '');
    if (code === undefined) return entity;
    return String.fromCodePoint(code > 0 && code <= 0x10ffff ? code : 0xfffd);
  });
}
