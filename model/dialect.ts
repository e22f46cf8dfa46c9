// Where Oracle's port answers as Oracle's server does, because its SDKs or its query cases depend on that. Our own
// port gives the right answer or an error. docs/moving-from-oracle.md has the table of these differences.

export interface Dialect {
  readonly name: 'kvstore' | 'oracle';
  /** A field that a table or a record lacks is dropped, and of two members with one name the later wins. */
  readonly dropsFields: boolean;
  /** A number or a timestamp is rounded to the FLOAT, DOUBLE or TIMESTAMP that is to hold it, or that it is compared with. */
  readonly roundsValues: boolean;
  /** Dates such as 15-1-2 are read, and any text but `true` is false. */
  readonly guessesText: boolean;
  /** INSERT and UPDATE convert a value as CAST would. */
  readonly castsAssignments: boolean;
  /** Whole numbers wrap around in arithmetic, `abs`, sums and CAST. */
  readonly wrapsAround: boolean;
  /** Arithmetic on NUMBER has 7 digits unless the request says otherwise, and `round` and `trunc` work in doubles. */
  readonly roundsDecimals: boolean;
  /** Operands are not converted or checked: values of different kinds satisfy no operator, and functions give NULL. */
  readonly takesAnyOperand: boolean;
  /** GROUP BY leaves out a row whose key is absent, and it and DISTINCT keep the two nulls apart. */
  readonly dropsAbsentKeys: boolean;
  /** A constructor leaves out SQL NULL. */
  readonly dropsNulls: boolean;
  /** A clause of a statement that has nothing to work on does nothing. */
  readonly skipsClauses: boolean;
  /** INSERT on a taken key reports that it inserted no row. */
  readonly countsTakenKeys: boolean;
  /** A sequence does not move past the values that writers give, and one that repeats may lead a statement to a row. */
  readonly repeatsIdentities: boolean;
  /** A put leaves the counters of an existing row as they are, whatever it gives for them. */
  readonly ignoresGivenCounters: boolean;
}

const every = (name: Dialect['name'], differs: boolean): Dialect => ({
  name,
  dropsFields: differs,
  roundsValues: differs,
  guessesText: differs,
  castsAssignments: differs,
  wrapsAround: differs,
  roundsDecimals: differs,
  takesAnyOperand: differs,
  dropsAbsentKeys: differs,
  dropsNulls: differs,
  skipsClauses: differs,
  countsTakenKeys: differs,
  repeatsIdentities: differs,
  ignoresGivenCounters: differs,
});

export const OWN_DIALECT = every('kvstore', false);
export const ORACLE_DIALECT = every('oracle', true);

/** For a value that has no exact digits to lose, such as a reading of the clock, or that is already stored. */
export const ROUNDING: Dialect = { ...OWN_DIALECT, roundsValues: true };

const ORACLE_CHANGES: Dialect = { ...ORACLE_DIALECT, wrapsAround: false, roundsDecimals: false };

/** No case of Oracle's counts on its arithmetic in UPDATE or DELETE, so they get the true result on either port. */
export const forChanges = (dialect: Dialect): Dialect => (dialect === ORACLE_DIALECT ? ORACLE_CHANGES : dialect);
