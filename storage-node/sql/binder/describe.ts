// Bound expressions as text: for plans and messages, and for telling whether two are the same.
import { Decimal } from '../../../model/decimal.js';
import { formatJson } from '../../../model/json.js';
import { fieldOf, formatType } from '../../../model/type.js';
import type { SequenceType } from '../syntax/ast.js';
import { type Bound, fieldNameOf, operand } from './bound.js';
import { innermostType } from './static-types.js';

const INFIX = new Set(['and', 'or', 'not', 'exists', 'is-null', 'compare', 'in', 'is-of-type', 'arithmetic', 'negate']);

const describeType = ({ type, quantifier, only }: SequenceType) =>
  `${only ? 'ONLY ' : ''}${formatType(type)}${quantifier}`;

export const describeName = (name: string): string => (/^[A-Za-z]\w*$/.test(name) ? name : JSON.stringify(name));

function inGroups(texts: readonly string[], size: number): string[][] {
  return Array.from({ length: Math.floor(texts.length / size) }, (_, i) => texts.slice(i * size, (i + 1) * size));
}

export function describe(expression: Bound): string {
  const plain = expression.args.map(describe);
  const parts = expression.args.map((arg, i) => (INFIX.has(arg.kind) ? `(${plain[i]})` : (plain[i] as string)));
  const [first, second] = parts;
  switch (expression.kind) {
    case 'constant':
      if (expression.value === undefined) return 'seq_concat()';
      return formatJson(expression.value) + (expression.value instanceof Decimal ? 'n' : '');
    case 'row':
    case 'slot':
    case 'parameter':
      return expression.name;
    case 'field': {
      const name = fieldNameOf(expression);
      if (name === undefined) return `${first}.(${plain[1]})`;
      const input = innermostType(operand(expression).type);
      return `${first}.${describeName((input.kind === 'RECORD' && fieldOf(input, name)?.name) || name)}`;
    }
    case 'filter':
      return expression.over === 'elements'
        ? `${first}[${plain[1] ?? ''}]`
        : `${first}.${expression.over}(${plain[1] ?? ''})`;
    case 'slice':
      return `${first}[${plain[1]}:${plain[2]}]`;
    case 'and':
    case 'or':
      return parts.join(` ${expression.kind.toUpperCase()} `);
    case 'not':
    case 'exists':
      return `${expression.kind.toUpperCase()} ${first}`;
    case 'is-null':
      return `${first} IS NULL`;
    case 'convert':
      return first as string;
    case 'negate':
      return `-${first}`;
    case 'array':
      return `[${plain.join(', ')}]`;
    case 'map':
      return `{${inGroups(plain, 2)
        .map((member) => member.join(': '))
        .join(', ')}}`;
    case 'case':
      return `CASE ${inGroups(plain, 2)
        .map(([when, then]) => `WHEN ${when} THEN ${then} `)
        .join('')}ELSE ${plain.at(-1)} END`;
    case 'compare':
      return `${first} ${expression.operator}${expression.any ? 'any' : ''} ${second}`;
    case 'in': {
      const tuple = (texts: string[]) => (texts.length > 1 ? `(${texts.join(', ')})` : texts.join(''));
      const [keys, ...candidates] = inGroups(parts, expression.width).map(tuple);
      return `${keys} IN ${expression.listed ? `(${candidates.join(', ')})` : parts.at(-1)}`;
    }
    case 'is-of-type':
      return `${first} IS OF TYPE (${expression.types.map(describeType).join(', ')})`;
    case 'cast':
      return `CAST(${plain[0]} AS ${describeType(expression.target)})`;
    case 'arithmetic':
      return parts.map((part, i) => (i === 0 ? part : `${expression.operators[i - 1]} ${part}`)).join(' ');
    case 'transform':
      return `seq_transform(${plain.join(', ')})`;
    case 'call':
      return `${expression.name}(${plain.join(', ')})`;
    case 'aggregate':
      return `${expression.name}(${expression.distinct ? 'DISTINCT ' : ''}${plain[0] ?? '*'})`;
  }
}
