// Makes the entries of a row for an index. A field has the value that its path or call would have in a query.
import { coerce } from '../../../model/coerce.js';
import { convertNumber } from '../../../model/convert-number.js';
import { ROUNDING } from '../../../model/dialect.js';
import { KVStoreError } from '../../../model/errors.js';
import { excerpt } from '../../../model/json.js';
import { checkLimit, LIMITS } from '../../../model/limits.js';
import { orderedDecimal } from '../../../model/numeric.js';
import { formatType, isNumericKind, type Type } from '../../../model/type.js';
import {
  isComplex,
  isNull,
  isNumeric,
  isObject,
  JSON_NULL,
  membersOf,
  type Numeric,
  type Value,
} from '../../../model/value.js';
import type { CompiledIndex, IndexCompiler } from '../../tables/interfaces/index-compiler.js';
import type { StoredRow } from '../../tables/stored/stored-row.js';
import { compareNumbers } from '../eval/compare.js';
import { Frame, NO_ENVIRONMENT } from '../eval/frame.js';
import { single } from '../eval/sequence.js';
import { type IndexedField, indexedFields } from './index-fields.js';
import { keyFormOf, rulesOf } from './index-rules.js';

type Item = Value | undefined;

/** Where one field has got to in the row: the value before the step at `next`. */
interface Trail {
  readonly value: Item;
  readonly next: number;
}

export interface SqlIndex extends CompiledIndex {
  readonly fields: readonly IndexedField[];
}

/** Entries may repeat, and only distinct ones count towards the limit, so the raw number has a looser one. */
const MAX_RAW_ENTRIES = 20 * LIMITS.indexEntriesPerRow;

export const compileIndex: IndexCompiler = (table, index): SqlIndex => {
  const fields = indexedFields(table, index);
  const unsuited = (field: IndexedField, problem: string) =>
    new KVStoreError('INVALID_ARGUMENT', `The row does not suit ${field.text} in index ${index.name}: ${problem}.`);

  /** Takes field steps, up to the next array or map to run through. */
  function advance(field: IndexedField, { value, next }: Trail): Trail {
    for (let step = field.steps[next]; step !== undefined && step !== 'elements'; step = field.steps[++next]) {
      if (Array.isArray(value)) throw unsuited(field, 'it has an array where the path has no []');
      if (typeof step === 'string') break;
      if (value !== null) value = isObject(value) ? value.get(step.field) : undefined;
    }
    return { value, next };
  }

  function finish(field: IndexedField, value: Item, row: StoredRow, frame: Frame): Item {
    const { declared, call } = field;
    if (declared && value !== undefined && !isNull(value) && !fits(value, declared, call !== undefined)) {
      throw unsuited(field, `${excerpt(value)} is not of type ${formatType(declared)}`);
    }
    if (call) {
      const { definition, constants } = call;
      frame.startRow();
      const result =
        'ofRow' in definition ? definition.ofRow(row, frame, undefined) : definition.call([value, ...constants], frame);
      value = single(result, field.text);
    }
    if (value === undefined || isNull(value)) return value;
    const key = isNumeric(value) ? equalOfType(value, field.type) : coerce(value, field.type, field.text, ROUNDING);
    if (key === undefined) throw unsuited(field, `${excerpt(value)} is not of type ${formatType(field.type)}`);
    return key;
  }

  function entriesOf(row: StoredRow): Item[][] {
    const frame = new Frame(NO_ENVIRONMENT);
    const entries: Item[][] = [];
    const expand = (from: readonly Trail[]): void => {
      const trails = from.map((trail, i) => advance(fields[i] as IndexedField, trail));
      const stepOf = (i: number) => fields[i]?.steps[(trails[i] as Trail).next];
      // The fields that have steps left all stand at the same array or map.
      const leader = trails.findIndex((_, i) => stepOf(i) !== undefined);
      if (leader < 0) {
        const count = entries.push(trails.map(({ value }, i) => finish(fields[i] as IndexedField, value, row, frame)));
        return checkLimit(count, MAX_RAW_ENTRIES, 'The row', `values for index ${index.name}`);
      }
      for (const [key, member] of partsOf((trails[leader] as Trail).value, stepOf(leader) === 'elements')) {
        expand(
          trails.map((trail, i) =>
            stepOf(i) ? { value: stepOf(i) === 'keys' ? key : member, next: trail.next + 1 } : trail,
          ),
        );
      }
    };
    expand(fields.map(({ inMetadata }) => ({ value: inMetadata ? (row.metadata ?? JSON_NULL) : row.row, next: 0 })));
    return entries;
  }

  return {
    fields,
    types: fields.map(({ type }) => type),
    canonicalFields: fields.map(({ text, declared }) => (declared ? `${text} AS ${declared.kind}` : text)),
    rules: rulesOf(fields),
    keyForm: keyFormOf(fields),
    entriesOf,
  };
};

/** The keys and members to make entries of. There is always one, so that every row is in the index. */
function partsOf(value: Item, asArray: boolean): (readonly [Item, Item])[] {
  if (value === null) return [[null, null]];
  const elements: Item[] = Array.isArray(value) ? value : [value];
  const members = isObject(value) ? [...membersOf(value)] : [];
  const parts = asArray ? elements.map((element): [Item, Item] => [undefined, element]) : members;
  return parts.length > 0 ? parts : [[undefined, undefined]];
}

/** Undefined if the type has no number that compares as equal. */
function equalOfType(value: Numeric, { kind }: Type): Numeric | undefined {
  if (!isNumericKind(kind)) return kind === 'ANYATOMIC' ? value : undefined;
  const converted = convertNumber(kind === 'NUMBER' ? orderedDecimal(value) : value, kind, ROUNDING);
  return converted !== undefined && (converted === value || compareNumbers(converted, value) === 0)
    ? converted
    : undefined;
}

/** Whether a number fits is told as it is converted. A function is given any atomic value. */
function fits(value: Value, declared: Type, isArgument: boolean): boolean {
  if (isComplex(value)) return false;
  if (isArgument || declared.kind === 'ANYATOMIC') return true;
  return isNumeric(value) || typeof value === declared.kind.toLowerCase();
}
