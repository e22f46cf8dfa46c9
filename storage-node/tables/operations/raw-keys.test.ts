import { afterAll, beforeAll, expect, it } from 'vitest';
import { formatKeyPath } from '../../../model/key-path.js';
import { inKeyRange, prefixRange } from '../../../model/key-range.js';
import { below, pick, seededRandom } from '../../../runtime/random.js';
import { deadline, reading, TableCluster } from '../../../test/support/table-cluster.js';

let store: TableCluster;
beforeAll(async () => {
  store = await TableCluster.start({ shards: 2 });
});
afterAll(() => store.close());

const COMPONENTS = ['', 'a', 'a\0', 'ab', 'b'];
const DEPTHS = ['children', 'descendants', 'parent-and-children', 'parent-and-descendants'];

it('selects the same keys as a model, for any parent, range and depth', async () => {
  const random = seededRandom(4);
  const path = (least, most) =>
    Array.from({ length: least + below(random, most - least + 1) }, () => pick(random, COMPONENTS));
  const model = new Map(
    Array.from({ length: 600 }, () => ({ major: path(1, 2), minor: path(0, 3) })).map((key) => [
      formatKeyPath(key),
      key,
    ]),
  );
  const writing = () => ({ deadlineMs: deadline() });
  await Promise.all(
    [...model].map(([text, key]) =>
      store.route((tables) => tables.keys.write({ kind: 'put', key, value: Buffer.from(text) }, writing())),
    ),
  );

  function randomRange() {
    const [low, high] = [pick(random, COMPONENTS), pick(random, COMPONENTS)].sort();
    const bound = (value) => ({ value, inclusive: random.fraction() < 0.5 });
    return pick(random, [
      undefined,
      undefined,
      prefixRange(low),
      { start: bound(low) },
      { end: bound(high) },
      ...(low < high ? [{ start: bound(low), end: bound(high) }] : []),
    ]);
  }

  let matched = 0;
  for (let round = 0; round < 100; round++) {
    const kind = round % 20 === 19 ? 'multiDelete' : pick(random, ['scan', 'multiGet']);
    const parent = kind === 'scan' ? { major: path(0, 2), minor: [] } : { major: path(1, 2), minor: path(0, 1) };
    const selection = {
      parent,
      range: randomRange(),
      depth: pick(random, DEPTHS),
      reverse: random.fraction() < 0.5,
      limit: 5 + below(random, 100),
    };
    const expected = [...model].filter(([, key]) => {
      const under =
        parent.major.every((part, i) => key.major[i] === part) &&
        parent.minor.every((part, i) => key.minor[i] === part);
      const extraMajor = key.major.length - parent.major.length;
      const levels = extraMajor + key.minor.length - parent.minor.length;
      if (!under || (kind !== 'scan' && extraMajor > 0)) return false;
      if (selection.range && !(inKeyRange(selection.range, parent, key) && (kind !== 'scan' || extraMajor > 0)))
        return false;
      return (
        (levels > 0 || selection.depth.startsWith('parent')) && (levels <= 1 || selection.depth.endsWith('descendants'))
      );
    });
    matched += expected.length;
    const label = `${kind} ${JSON.stringify(selection)}`;
    if (kind === 'multiDelete') {
      expect(await store.route((tables) => tables.keys.multiDelete(selection, writing())), label).toBe(expected.length);
      for (const [text] of expected) model.delete(text);
      continue;
    }
    const found = await store.pages((continuation) =>
      store.tables.keys[kind]({ ...selection, continuation }, reading()),
    );
    expect(found.map(({ key, record }) => `${formatKeyPath(key)} ${record.data.toString()}`).sort(), label).toEqual(
      expected.map(([text]) => `${text} ${text}`).sort(),
    );
  }
  expect(matched).toBeGreaterThan(500);
});
