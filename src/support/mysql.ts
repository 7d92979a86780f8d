// How the engine and the ledger speak to MySQL, whatever the settings of the client and the session.

/** Overrides whatever the client was told about the shape of statements and results. */
export const QUERY_OPTIONS = {
  nestTables: false,
  namedPlaceholders: false,
  typeCast: (field: { string(encoding: string): string | null }): string | null => field.string("utf8"),
};

const PLAIN = /^[\w.-]+$/;

/** The UTF-8 bytes of `text`. Nothing is escaped, so no character set or SQL mode can change its meaning. */
export function literal(text: string): string {
  return PLAIN.test(text) ? `_binary'${text}'` : `X'${Buffer.from(text).toString("hex")}'`;
}

/** The name of a database or table as text, which the catalogue compares as the server does such names. */
export function nameLiteral(name: string): string {
  return `_utf8 X'${Buffer.from(name).toString("hex")}'`;
}

export function identifier(name: string): string {
  return `\`${name.replaceAll("`", "``")}\``;
}
