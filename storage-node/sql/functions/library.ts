// Every function that is not an aggregate, by its name in lower case.
import type { SqlFunction } from './definition.js';
import { MATH_FUNCTIONS } from './math.js';
import { ROW_FUNCTIONS } from './rows.js';
import { SEQUENCE_FUNCTIONS } from './sequences.js';
import { STRING_FUNCTIONS } from './strings.js';
import { TIME_FUNCTIONS } from './time.js';

export const FUNCTIONS: ReadonlyMap<string, SqlFunction> = new Map(
  [MATH_FUNCTIONS, ROW_FUNCTIONS, SEQUENCE_FUNCTIONS, STRING_FUNCTIONS, TIME_FUNCTIONS].flatMap((part) =>
    Object.entries(part),
  ),
);
