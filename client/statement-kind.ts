// Tells from its text whether a statement writes, which decides when it is sent. The store judges everything else.

const TOKEN = /(\/\*[^]*?(?:\*\/|$)|(?:\/\/|#|--).*)|"(?:[^"\\]|\\[^])*"?|'(?:[^'\\]|\\[^])*'?|\w+|\S/g;
const WRITING = /^(?:insert|upsert|update|delete)$/i;

/** Its verb is the first word that is neither in a comment nor in a declaration. */
export function isWriting(statement: string): boolean {
  let declaring = false;
  for (const [token, comment] of statement.matchAll(TOKEN)) {
    if (comment !== undefined) continue;
    if (token === ';') declaring = false;
    else if (token === '$' || token.toUpperCase() === 'DECLARE') declaring = true;
    else if (!declaring) return WRITING.test(token);
  }
  return false;
}
