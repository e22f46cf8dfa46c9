// What a statement would do and to which tables, from its text alone, so that it can be authorized on any node.
import { sourceOf } from './executor/tokens.js';
import type { StatementSource } from './sql.js';
import type { Statement } from './syntax/ast.js';
import { parseStatement } from './syntax/parse-statement.js';

/** Of all the statements remembered. */
const MAX_CHARACTERS = 1 << 20;

export interface StatementSummary {
  readonly operation: Statement['body']['kind'];
  /** As they were written. */
  readonly tables: readonly string[];
  /** For the tables that have none. */
  readonly namespace: string | undefined;
  readonly returning: boolean;
}

export class Summarizer {
  readonly #known = new Map<string, Omit<StatementSummary, 'namespace'>>();
  #characters = 0;

  /** Fails as running it would, if it does not parse. */
  summarize(source: StatementSource | Buffer): StatementSummary {
    const { statement, namespace } = sourceOf(source);
    let summary = this.#known.get(statement);
    if (!summary) {
      summary = summaryOf(parseStatement(statement));
      if (this.#characters + statement.length > MAX_CHARACTERS) {
        this.#known.clear();
        this.#characters = 0;
      }
      this.#known.set(statement, summary);
      this.#characters += statement.length;
    }
    return { ...summary, namespace };
  }
}

function summaryOf({ body }: Statement): Omit<StatementSummary, 'namespace'> {
  if (body.kind !== 'SELECT') {
    return { operation: body.kind, tables: [body.table.name.text], returning: body.returning !== undefined };
  }
  const references = body.sources.flatMap(({ target, ancestors, descendants, outerJoins }) => [
    target,
    ...ancestors,
    ...descendants,
    ...outerJoins,
  ]);
  return { operation: body.kind, tables: references.map(({ name }) => name.text), returning: false };
}
