// Evaluates an expression that uses no table.
import { formatJson } from '../../../model/json.js';
import { bindScalar } from '../binder/bind-expression.js';
import { Scope } from '../binder/scope.js';
import { evaluatorOf } from '../eval/evaluator.js';
import { Frame, NO_ENVIRONMENT } from '../eval/frame.js';
import { itemsOf } from '../eval/sequence.js';
import { TokenCursor } from '../syntax/cursor.js';
import { parseExpression } from '../syntax/parse-expression.js';

/** Its items as JSON, with spaces between them. SQL NULL is `NULL`. */
export function evaluate(text: string): string {
  const cursor = new TokenCursor(text);
  const expression = parseExpression(cursor);
  cursor.expectEnd();
  const items = itemsOf(evaluatorOf(bindScalar(expression, new Scope(), 'a test'))(new Frame(NO_ENVIRONMENT)));
  return items.map((item) => (item === null ? 'NULL' : formatJson(item))).join(' ');
}
