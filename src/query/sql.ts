export type SqlValue = string | number | null;

/** A statement, or a piece of one, with the values for its placeholders. */
export interface Sql {
  sql: string;
  params: SqlValue[];
}

/** Builds SQL from pieces. Anything that is not itself a piece is bound, so it cannot become SQL text. */
export function sql(strings: TemplateStringsArray, ...pieces: (Sql | SqlValue)[]): Sql {
  const result = raw(strings[0] ?? '');
  pieces.forEach((piece, at) => {
    const isSql = typeof piece === 'object' && piece !== null;
    // With a bare `?`, SQLite may compile the statement again for each value, in the hope of a better plan.
    result.sql += (isSql ? piece.sql : '+?') + strings[at + 1];
    if (isSql) result.params.push(...piece.params);
    else result.params.push(piece);
  });
  return result;
}

/** Text that this package wrote itself: a keyword, an operator or an alias. */
export function raw(text: string): Sql {
  return { sql: text, params: [] };
}

/** A name from the schema as a string literal. SQLite matches an index only to what the query spells out. */
export function quoted(name: string): Sql {
  return raw(`'${name.replaceAll("'", "''")}'`);
}

export function joinSql(pieces: Sql[], separator: string): Sql {
  return {
    sql: pieces.map((piece) => piece.sql).join(separator),
    params: pieces.flatMap((piece) => piece.params),
  };
}
