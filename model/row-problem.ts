// A message about a stored row ends with all that it tells of the row, so that this can be kept from those who may
// not read it.

/** `key` and `reason` may show the row's values. */
export const rowProblem = (key: string, outcome: string, reason: string): string =>
  `The row with the key ${key} ${outcome}. ${reason}`;

export const withoutRowData = (message: string): string =>
  message.replace(
    /The row (?:with the key|does not suit) .*/s,
    'A row does not suit it. The store tells which to a user who may read the table.',
  );
