// Seeded random operations through the public API, compared with sorted arrays, while the cache evicts and the
// cleaner runs. ENGINE_MODEL_SEEDS=200 runs more of them.
import { expect, test } from 'vitest';
import { below, pick, seededRandom } from '../runtime/random.js';
import { testEnvironment } from './testing/test-environment.js';

const STEPS = 2500;
const seeds = Array.from({ length: Number(process.env.ENGINE_MODEL_SEEDS ?? 2) }, (_, index) => index + 1);

// The model holds Latin-1 text, in which each character is one byte.
const bytes = (text) => (text === undefined ? undefined : Buffer.from(text, 'latin1'));
const text = (buffer) => buffer?.toString('latin1');
const ascending = (a, b) => (a < b ? -1 : Number(a > b));
const descending = (a, b) => ascending(b, a);
const tagsOf = (value) => [...new Set(value.slice(0, 3))];

/** `tags` is a secondary of `plain`. */
const SHAPES = {
  plain: { options: {}, keys: ascending },
  multi: { options: { duplicates: true }, keys: ascending, values: ascending },
  backwards: { options: { comparator: 'back' }, keys: descending },
  backMulti: {
    options: { duplicates: true, comparator: 'back', duplicateComparator: 'back' },
    keys: descending,
    values: descending,
  },
  tags: { keys: ascending, values: ascending },
};
const PRIMARIES = ['plain', 'plain', 'plain', 'multi', 'multi', 'backwards', 'backMulti'];

class Trial {
  committed = { plain: [], multi: [], backwards: [], backMulti: [] };
  model = this.committed;
  transaction;
  deletedFiles = 0;

  constructor(seed) {
    this.random = seededRandom(seed);
  }

  async open() {
    const settings = {
      cacheBytes: '16 KiB',
      logFileBytes: pick(this.random, ['2 KiB', '8 KiB']),
      nodeMaxEntries: pick(this.random, [4, 7, 32]),
      checkpointBytes: '16 KiB',
      cleanerMinUtilizationPercent: 80,
      cleanerMinAgeFiles: 1,
    };
    const options = { settings, comparators: { back: (a, b) => Buffer.compare(b, a) } };
    this.deletedFiles += this.environment?.stats().cleaner.deletedFiles ?? 0;
    Object.assign(this, await (this.reopen ?? testEnvironment)(options));
    this.handles = {};
    for (const name of Object.keys(this.committed)) {
      this.handles[name] = await this.environment.openDatabase(name, { create: true, ...SHAPES[name].options });
    }
    this.handles.tags = await this.handles.plain.openSecondary('tags', {
      create: true,
      keys: ({ value }) => tagsOf(text(value)).map(bytes),
    });
  }

  word(maxLength) {
    return Array.from({ length: below(this.random, maxLength + 1) }, () =>
      pick(this.random, ['\0', '\x01', 'a', 'b', '\xff']),
    ).join('');
  }

  oneIn(count) {
    return below(this.random, count) === 0;
  }

  /** For `tags`, `value` is the primary key. */
  rows(name, model = this.model) {
    const { keys, values } = SHAPES[name];
    const rows =
      name === 'tags'
        ? this.rows('plain', model).flatMap((row) => tagsOf(row.value).map((key) => ({ ...row, key, value: row.key })))
        : model[name].filter(({ expiresAtMs = Number.POSITIVE_INFINITY }) => expiresAtMs > this.clock.nowMs());
    return rows.sort((a, b) => keys(a.key, b.key) || values(a.value, b.value));
  }

  change(name, dropped, ...added) {
    const before = this.rows(name);
    const kept = before.filter((row) => !dropped(row));
    this.model = { ...this.model, [name]: [...kept, ...added] };
    if (!this.transaction) this.committed = this.model;
    return kept.length < before.length;
  }

  async end(how) {
    await this.transaction?.[how]();
    if (how === 'commit') this.committed = this.model;
    this.model = this.committed;
    this.transaction = undefined;
  }
}

const rowOf = (record) =>
  record && { key: text(record.key), value: text(record.primaryKey ?? record.value), expiresAtMs: record.expiresAtMs };

async function rowsOf(records) {
  const rows = [];
  for await (const record of records) rows.push(rowOf(record));
  return rows;
}

// Each with how often it is chosen.
const ACTIONS = {
  put: [
    45,
    async (trial, { transaction, random }) => {
      const name = pick(random, PRIMARIES);
      const { values } = SHAPES[name];
      const key = trial.word(values ? 2 : 4);
      const value = trial.word(3) + (values ? '' : '.'.repeat(pick(random, [0, 20, 100, 600])));
      const mode = pick(random, [
        'overwrite',
        'overwrite',
        'overwrite',
        values ? 'no-duplicate' : 'overwrite',
        'no-overwrite',
      ]);
      const expiresAtMs = trial.oneIn(6) ? trial.clock.nowMs() + 1 + below(random, 20_000) : undefined;
      const same = (row) => row.key === key && (!values || row.value === value);
      const refused =
        mode !== 'overwrite' && trial.rows(name).some(mode === 'no-overwrite' ? (row) => row.key === key : same);
      expect(await trial.handles[name].put(bytes(key), bytes(value), { transaction, mode, expiresAtMs })).toBe(
        !refused,
      );
      if (!refused) trial.change(name, same, { key, value, expiresAtMs });
    },
  ],
  delete: [
    10,
    async (trial, { transaction, random }) => {
      const name = pick(random, PRIMARIES);
      const key = trial.word(3);
      const value = SHAPES[name].values && !trial.oneIn(4) ? trial.word(2) : undefined;
      const existed = trial.change(name, (row) => row.key === key && (value === undefined || row.value === value));
      const duplicate = value === undefined ? {} : { value: bytes(value) };
      expect(await trial.handles[name].delete(bytes(key), { transaction, ...duplicate })).toBe(existed);
    },
  ],
  deleteByTag: [
    0.3,
    async (trial, { transaction }) => {
      const tag = trial.word(1);
      const existed = trial.change('plain', (row) => tagsOf(row.value).includes(tag));
      expect(await trial.handles.tags.delete(bytes(tag), { transaction })).toBe(existed);
    },
  ],
  get: [
    12,
    async (trial, { transaction, random }) => {
      const name = pick(random, PRIMARIES);
      const key = trial.word(3);
      const outside = trial.oneIn(3);
      const found = await trial.handles[name].get(bytes(key), outside ? {} : { transaction });
      expect(text(found)).toBe(
        trial.rows(name, outside ? trial.committed : trial.model).find((row) => row.key === key)?.value,
      );
    },
  ],
  scan: [
    6,
    async (trial, { transaction, random }) => {
      const name = pick(random, Object.keys(SHAPES));
      const [from, to] = [0, 1].map(() => (trial.oneIn(3) ? undefined : trial.word(2)));
      const [fromExclusive, toInclusive, reverse] = [0, 1, 2].map(() => trial.oneIn(2));
      const limit = pick(random, [1, 5, 40, 1000]);
      const { keys } = SHAPES[name];
      const rows = trial
        .rows(name)
        .filter(
          ({ key }) =>
            (from === undefined || keys(key, from) >= Number(fromExclusive)) &&
            (to === undefined || keys(key, to) < Number(toInclusive)),
        );
      const cursor = trial.handles[name].cursor({
        transaction,
        from: bytes(from),
        to: bytes(to),
        fromExclusive,
        toInclusive,
        reverse,
        limit,
      });
      expect(await rowsOf(cursor)).toEqual((reverse ? rows.reverse() : rows).slice(0, limit));
    },
  ],
  walk: [
    4,
    async (trial, { transaction, random }) => {
      const name = pick(random, Object.keys(SHAPES));
      const { keys, values = () => 0 } = SHAPES[name];
      const cursor = trial.handles[name].cursor({ transaction });
      const start = trial.word(2);
      let at = trial.rows(name).find(({ key }) => keys(key, start) >= 0);
      expect(rowOf(await cursor.seek(bytes(start)))).toEqual(at);
      for (let step = 0; at && step < 10; step++) {
        if (name !== 'tags' && trial.oneIn(12)) {
          expect(await cursor.delete()).toBe(trial.change(name, (row) => row.key === at.key && row.value === at.value));
        }
        const byKey = (row) => keys(row.key, at.key);
        const order = (row) => byKey(row) || values(row.value, at.value);
        const [move, search, wanted] = pick(random, [
          ['next', 'find', (row) => order(row) > 0],
          ['next', 'find', (row) => order(row) > 0],
          ['previous', 'findLast', (row) => order(row) < 0],
          ['nextKey', 'find', (row) => byKey(row) > 0],
          ['previousKey', 'findLast', (row) => byKey(row) < 0],
          ['nextDuplicate', 'find', (row) => byKey(row) === 0 && order(row) > 0],
          ['previousDuplicate', 'findLast', (row) => byKey(row) === 0 && order(row) < 0],
          ['current', 'find', (row) => order(row) === 0],
        ]);
        const expected = trial.rows(name)[search](wanted);
        expect(rowOf(await cursor[move]()), move).toEqual(expected);
        at = expected ?? at;
      }
    },
  ],
  join: [
    1,
    async (trial, { transaction, random }) => {
      const tags = Array.from({ length: 1 + below(random, 3) }, () => pick(random, ['\0', 'a', 'b', '.']));
      const joined = trial.handles.plain.join(
        tags.map((tag) => ({ secondary: trial.handles.tags, key: bytes(tag) })),
        { transaction },
      );
      expect(await rowsOf(joined)).toEqual(
        trial.rows('plain').filter((row) => tags.every((tag) => tagsOf(row.value).includes(tag))),
      );
    },
  ],
  count: [
    1,
    async (trial, { random }) => {
      const name = pick(random, Object.keys(SHAPES));
      expect(await trial.handles[name].count()).toBe(trial.rows(name, trial.committed).length);
    },
  ],
  truncate: [
    0.2,
    async (trial, { transaction, random }) => {
      const name = pick(random, PRIMARIES);
      await trial.environment.truncateDatabase(name, { transaction });
      trial.change(name, () => true);
    },
  ],
  transaction: [
    10,
    async (trial, { transaction, random }) => {
      if (transaction) await trial.end(pick(random, ['commit', 'commit', 'abort']));
      else
        trial.transaction = trial.environment.begin({
          isolation: pick(random, ['read-committed', 'repeatable-read', 'serializable']),
        });
    },
  ],
  passTime: [3, (trial, { random }) => trial.clock.advance(below(random, 2000))],
  letBackgroundWorkRun: [3, (trial) => trial.environment.sync()],
  evict: [1, (trial) => trial.environment.evict({ targetBytes: 0 })],
  reopen: [
    0.15,
    async (trial) => {
      await trial.end('abort');
      await trial.open();
    },
  ],
};

test.each(seeds)('random operations agree with the model (seed %i)', async (seed) => {
  const trial = new Trial(seed);
  await trial.open();
  const actions = Object.entries(ACTIONS);
  const totalWeight = actions.reduce((total, [, [weight]]) => total + weight, 0);
  for (let step = 0; step < STEPS; step++) {
    let roll = trial.random.fraction() * totalWeight;
    const [name, [, action]] = actions.find(([, [weight]]) => (roll -= weight) <= 0);
    try {
      await action(trial, trial);
    } catch (error) {
      error.message = `Step ${step}, ${name}: ${error.message}`;
      throw error;
    }
  }
  await trial.end('commit');
  await trial.open();
  for (const name of Object.keys(SHAPES))
    expect(await rowsOf(trial.handles[name].cursor()), name).toEqual(trial.rows(name));
  expect((await trial.environment.verify()).problems).toEqual([]);
  expect((await trial.handles.tags.verify()).problems).toEqual([]);
  expect(trial.deletedFiles).toBeGreaterThan(0);
});
