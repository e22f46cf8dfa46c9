// Functions over whole sequences, and the few others that take any kind of value.
import { OWN_DIALECT } from '../../../model/dialect.js';
import { ValueTally } from '../../../model/value-tally.js';
import { excerpt, parseJson } from '../../../model/json.js';
import { ANY, INTEGER, JSON_TYPE, LONG, STRING } from '../../../model/type.js';
import { uuidOf } from '../../../model/uuid.js';
import { Double, Float, isNull, isNumeric, type Numeric, RecordValue } from '../../../model/value.js';
import { commonType } from '../binder/static-types.js';
import { refuse } from '../errors.js';
import { calculate } from '../eval/arithmetic.js';
import { compareTotal, identityOf } from '../eval/compare.js';
import { itemsOf, sequenceOf, single } from '../eval/sequence.js';
import { createAccumulator } from './aggregates.js';
import type { Library, SqlFunction } from './definition.js';

const extreme = (name: 'min' | 'max'): SqlFunction => ({
  parameters: ['ordered'],
  result: ANY,
  call([items], { environment }) {
    if (itemsOf(items).includes(null)) return null;
    const accumulator = createAccumulator(name);
    accumulator.add(items);
    return accumulator.result(environment);
  },
});

/** A sequence has an order, so its numbers are simply added in turn: as LONG, DOUBLE or NUMBER. */
const total = (averages: boolean): SqlFunction => ({
  parameters: ['a number'],
  result: ANY,
  call([items], frame) {
    const { environment } = frame;
    const terms = itemsOf(items).filter(isNumeric);
    frame.spend(4 * terms.length);
    const add = (sum: Numeric, term: Numeric) =>
      // The total behind an average must not wrap around.
      averages && typeof sum === 'bigint' && typeof term !== 'object'
        ? sum + BigInt(term)
        : calculate([sum, term instanceof Float ? new Double(term.value) : term], ['+'], environment);
    const sum = terms.length > 0 ? terms.reduce(add, 0n) : null;
    return averages && sum !== null ? calculate([sum, terms.length], ['DIV'], environment) : sum;
  },
});

export const SEQUENCE_FUNCTIONS: Library = {
  size: {
    parameters: ['anything'],
    result: INTEGER,
    shallow: true,
    call([argument]) {
      const value = single(argument, 'The argument of size');
      if (value === undefined || value === null) return value;
      if (value instanceof Map) return value.size;
      const parts = value instanceof RecordValue ? value.values : value;
      return Array.isArray(parts) ? parts.length : refuse(`size takes an array, map or record, not ${excerpt(value)}.`);
    },
  },
  seq_concat: { parameters: [], repeats: true, result: commonType, call: (args) => sequenceOf(args.flatMap(itemsOf)) },
  seq_distinct: {
    parameters: ['anything'],
    result: commonType,
    call([items], frame) {
      frame.spend(4 * itemsOf(items).length);
      const seen = new Set<string>();
      return sequenceOf(itemsOf(items).filter((item) => seen.size < seen.add(identityOf(item)).size));
    },
  },
  seq_sort: {
    parameters: ['anything'],
    result: commonType,
    call([items], frame) {
      const sorted = itemsOf(items).toSorted((a, b) => {
        frame.spendOn(a);
        frame.spendOn(b);
        return compareTotal(a, b);
      });
      return sequenceOf(sorted);
    },
  },
  seq_count: {
    parameters: ['anything'],
    result: LONG,
    call: ([items]) => (itemsOf(items).includes(null) ? null : BigInt(itemsOf(items).length)),
  },
  seq_sum: total(false),
  seq_avg: total(true),
  seq_min: extreme('min'),
  seq_max: extreme('max'),
  parse_json: {
    parameters: ['a string'],
    result: JSON_TYPE,
    call([argument], frame) {
      const text = single(argument, 'The argument of parse_json');
      if (text === undefined || isNull(text)) return text;
      if (typeof text !== 'string') refuse(`parse_json takes a string, not ${excerpt(text)}.`);
      frame.spend(text.length);
      return parseJson(text, OWN_DIALECT, new ValueTally('row'));
    },
  },
  random_uuid: {
    parameters: [],
    result: STRING,
    varies: 'by call',
    call(_, frame) {
      frame.spend(100);
      return uuidOf(frame.environment.random.bytes(16));
    },
  },
};
