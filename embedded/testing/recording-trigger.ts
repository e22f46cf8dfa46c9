// Triggers that write down each call, as `'name kind database details'`.

const DETAILS = {
  put: ['key', 'oldValue', 'value'],
  delete: ['key', 'oldValue'],
  open: ['created'],
  rename: ['newName'],
  commit: [],
  abort: [],
  close: [],
  truncate: [],
  remove: [],
  added: [],
  dropped: [],
};

/** `calls` gives those made since it was last asked. */
export function recorder() {
  const made: string[] = [];
  const trigger = (name: string) => {
    const methods = Object.entries(DETAILS).map(([kind, fields]) => [
      kind,
      (event) => made.push([name, kind, event.database, ...fields.map((field) => event[field] ?? '-')].join(' ')),
    ]);
    return { name, ...Object.fromEntries(methods) };
  };
  return { trigger, calls: () => made.splice(0) };
}
