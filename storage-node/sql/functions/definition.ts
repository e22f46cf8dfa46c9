// What the binder and the evaluator need to know of a function.
import type { Type } from '../../../model/type.js';
import type { Value } from '../../../model/value.js';
import type { StoredRow } from '../../tables/stored/stored-row.js';
import type { Frame } from '../eval/frame.js';
import type { Sequence } from '../eval/sequence.js';

interface Signature {
  readonly parameters: readonly (Expectation | 'a row')[];
  /** What the arguments must be for the result not to be NULL. Our own dialect refuses those that never are. */
  readonly needs?: readonly (Expectation | 'a time')[];
  /** How many must be given, if not all. */
  readonly required?: number;
  /** Any number of further arguments may follow. */
  readonly repeats?: boolean;
  readonly result: Type | ((args: readonly Type[]) => Type);
  /** Absent if the result follows from the arguments alone, as that of an indexed function must. */
  readonly varies?: 'by query' | 'by call';
  /** Refuses bad constants before any row is read. An argument that is not a constant is undefined. */
  check?(constants: readonly (Value | undefined)[]): void;
}

interface ValueFunction extends Signature {
  /** It does not look inside its arguments, so it need not pay for their size. */
  readonly shallow?: boolean;
  call(args: readonly Sequence[], frame: Frame): Sequence;
}

interface RowFunction extends Signature {
  ofRow(row: StoredRow, frame: Frame, argument: Sequence): Sequence;
}

/** What an operand has to be able to be. */
export type Expectation = 'anything' | 'a number' | 'a whole number' | 'a string' | 'a boolean' | 'ordered';

export type SqlFunction = ValueFunction | RowFunction;

export type Library = Readonly<Record<string, SqlFunction>>;
