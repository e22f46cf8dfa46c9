import { expect, test } from 'vitest';
import { isWriting } from './statement-kind.js';

test.each([
  ['insert into t values (1)', true],
  ['\n\tUpsert INTO t VALUES (1)', true],
  ['/* select */ // select\n# select\r-- select\nDELETE FROM t', true],
  ['DECLARE $select INTEGER; /* ; select */ $b MAP(STRING); UPDATE t SET a = 1', true],
  ['declare $r RECORD(a STRING COMMENT "\\"; select"); DELETE FROM t', true],
  ["DECLARE $r RECORD(a STRING COMMENT '; delete'); $update LONG; SELECT * FROM t", false],
  ['-- delete\nSELECT "update" FROM t', false],
  ['/* delete', false],
  ['updates', false],
  ['', false],
])('%j', (statement, writes) => {
  expect(isWriting(statement)).toBe(writes);
});
