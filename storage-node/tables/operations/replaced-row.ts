// What a write may not change in the row that it replaces: an identity that is always generated, and what others have
// added to a counter since the writer read it.
import { KVStoreError } from '../../../model/errors.js';
import { toDecimal } from '../../../model/numeric.js';
import type { Counter } from '../../../model/table.js';
import { isNumeric } from '../../../model/value.js';
import { counterIn } from '../regions/counters.js';
import type { StoredRow } from '../stored/stored-row.js';
import { type GivenRow, wholeOf } from './given-row.js';

export function checkIdentityKept(given: GivenRow, previous: StoredRow): void {
  const { identity } = given.table.schema;
  if (identity?.when !== 'ALWAYS' || given.generated !== undefined || given.rules.overridesIdentity) return;
  if (given.identity === wholeOf(previous.row.get(identity.column))) return;
  const message = `Column ${identity.column} of ${given.table.fullName} is GENERATED ALWAYS, and cannot be changed.`;
  throw new KVStoreError('INVALID_ARGUMENT', message);
}

/** The counters of a multi-region table that the write leaves as they are. */
export function keptCounters(given: GivenRow, previous: StoredRow | undefined): readonly Counter[] {
  const { table, rules, omittedCounters, row } = given;
  if (!previous || rules.derived) return omittedCounters;
  const { counters } = table.schema;
  if (rules.dialect?.ignoresGivenCounters) return counters;
  const changed = counters.find((counter) => {
    const before = counterIn(previous.row, counter);
    const after = counterIn(row, counter);
    return (
      !omittedCounters.includes(counter) &&
      isNumeric(after) &&
      !toDecimal(after).eq(isNumeric(before) ? toDecimal(before) : 0)
    );
  });
  if (!changed) return counters;
  const advice = 'Leave it out to keep it, or change it with UPDATE or with a put that has ifVersion.';
  const message = `The row gives another value for counter ${changed.path.join('.')} than it has, which could undo additions. ${advice}`;
  throw new KVStoreError('FAILED_PRECONDITION', message);
}
