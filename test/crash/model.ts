// What a store should hold, kept the simple way, and the random writes and ranges to try on it.
import { below, pick } from '../../runtime/random.js';

export const TREES = ['a', 'b', 'backwards'];
const backwards = (a, b) => Buffer.compare(b, a);
export const comparatorOf = (tree) => (tree === 'backwards' ? backwards : undefined);

/** Never changed once made. Keys are held as latin1 text, which sorts as their bytes do. */
export class State {
  constructor(readonly trees = new Map()) {}

  with(writes) {
    const trees = new Map(this.trees);
    for (const tree of new Set(writes.map((write) => write.tree))) trees.set(tree, new Map(trees.get(tree)));
    for (const { tree, key, value, expiresAtMs } of writes) {
      if (!key) trees.get(tree).clear();
      else if (value) trees.get(tree).set(key.toString('latin1'), { key, value, expiresAtMs });
      else trees.get(tree).delete(key.toString('latin1'));
    }
    return new State(trees);
  }

  get(tree, key, nowMs) {
    const record = this.trees.get(tree)?.get(key.toString('latin1'));
    return record && !(record.expiresAtMs <= nowMs) ? record.value : undefined;
  }

  range(tree, { from, fromExclusive, to, toInclusive, reverse, keysOnly, maxRecords, maxBytes }, nowMs) {
    const compare = comparatorOf(tree) ?? ((a, b) => Buffer.compare(a, b));
    const all = [...(this.trees.get(tree) ?? [])]
      .sort(([a], [b]) => (a < b !== (Boolean(reverse) !== (compare === backwards)) ? -1 : 1))
      .map(([, record]) => record)
      .filter(({ expiresAtMs }) => !(expiresAtMs <= nowMs))
      .filter(({ key }) => !from || compare(key, from) >= (fromExclusive ? 1 : 0))
      .filter(({ key }) => !to || compare(key, to) <= (toInclusive ? 0 : -1));
    const records = [];
    for (let bytes = 0; records.length < Math.min(all.length, maxRecords) && bytes < maxBytes; ) {
      const record = all[records.length];
      records.push(keysOnly ? { ...record, value: Buffer.alloc(0) } : record);
      bytes += record.key.length + records.at(-1).value.length;
    }
    return { records, more: records.length < all.length };
  }
}

export const EVERYTHING = { maxRecords: Infinity, maxBytes: Infinity };

export const sameValue = (a, b) => (a && b ? a.equals(b) : a === b);

export const samePage = (a, b) =>
  a.more === b.more &&
  a.records.length === b.records.length &&
  a.records.every(({ key, value, expiresAtMs }, index) => {
    const other = b.records[index];
    return key.equals(other.key) && value.equals(other.value) && expiresAtMs === other.expiresAtMs;
  });

const PREFIXES = ['', 'k', 'key/', 'key/longer/and/shared/', '\xff\xff', '\0'];

export function randomKey(random, keySpace) {
  const number = below(random, keySpace);
  if (number === 0) return Buffer.alloc(0);
  const padding = number % 97 === 1 ? '~'.repeat(700) : '';
  return Buffer.from(`${PREFIXES[number % PREFIXES.length]}${number}${padding}`, 'latin1');
}

/** With no key it drops the tree, and with no value it deletes the key. */
export function randomWrite(random, { keySpace, deleteShare }, nowMs) {
  const tree = pick(random, TREES);
  if (random.fraction() < 0.001) return { tree };
  const key = randomKey(random, keySpace);
  if (random.fraction() < deleteShare) return { tree, key };
  const value = Buffer.alloc(below(random, random.fraction() < 0.01 ? 5000 : 60), random.bytes(5));
  return { tree, key, value, expiresAtMs: random.fraction() < 0.1 ? nowMs + 1 + below(random, 20_000) : undefined };
}

export function writeTo(batch, { tree, key, value, expiresAtMs }) {
  if (!key) batch.removeDatabase(tree);
  else if (value) batch.put(tree, key, value, expiresAtMs);
  else batch.delete(tree, key);
}

export function randomRange(random, keySpace) {
  const toss = () => random.fraction() < 0.5;
  return {
    from: toss() ? randomKey(random, keySpace) : undefined,
    fromExclusive: toss(),
    to: toss() ? randomKey(random, keySpace) : undefined,
    toInclusive: toss(),
    reverse: toss(),
    keysOnly: toss() && toss(),
    maxRecords: pick(random, [1, 2, 10, 1000]),
    maxBytes: pick(random, [1, 300, Infinity, Infinity]),
  };
}

/** Everything tiny, so that splitting, evicting, checkpointing and cleaning happen all the time. */
export const randomSettings = (random) => ({
  cacheBytes: pick(random, [16_384, 16_384, 65_536, 1 << 20]),
  logFileBytes: pick(random, [1024, 4096, 16_384]),
  logScanBytes: pick(random, [128, 4096]),
  logWriteQueueBytes: pick(random, [4096, 1 << 20]),
  logFlushIntervalMs: pick(random, [5, 1000]),
  openFiles: pick(random, [3, 100]),
  dataDirectories: pick(random, [0, 0, 3]),
  nodeMaxEntries: pick(random, [4, 5, 16, 128]),
  deltaPercent: pick(random, [0, 25, 75]),
  checkpointBytes: pick(random, [4096, 32_768, 1 << 20]),
  cleanerMinUtilizationPercent: pick(random, [30, 60, 80]),
  cleanerMinAgeFiles: pick(random, [1, 2]),
  retainLogBytes: 20_000,
  backgroundWriteLimit: pick(random, [0, 3]),
  verifyWrites: random.fraction() < 0.1,
});
