import { describe, expect, test } from 'vitest';
import { DEFAULT_DURABILITY } from '../../model/durability.js';
import { CommitTracker } from './commit-tracker.js';
import { lastCommonSeq } from './log-match.js';
import { reachedByAll, reachedByMajority } from './quorum.js';
import { Watermark } from './watermark.js';

const voters = (names) => [...names].map((name) => ({ name, diskId: name }));
const config = (now, next = '') => ({ voters: voters(now), nextVoters: voters(next) });
const by = (points) => (voter) => points[voter.name] ?? 0;

/** '1122' is a log of two groups of epoch 1, then two of epoch 2. */
function log(text) {
  const points = [...text].map((epoch, index) => ({ epoch: Number(epoch), seq: index + 1 }));
  const epochStarts = points.filter((point, index) => point.epoch !== points[index - 1]?.epoch);
  return { last: points.at(-1) ?? { epoch: 0, seq: 0 }, epochStarts };
}

describe('majorities', () => {
  test.each([
    ['a', { a: 7 }, 7],
    ['ab', { a: 7, b: 3 }, 3],
    ['abc', { a: 9, b: 5, c: 1 }, 5],
    ['abcd', { a: 9, b: 8, c: 2, d: 1 }, 2],
    ['abc', { a: Infinity, b: Infinity }, Infinity],
  ])('of %s at %o have reached %d', (names, points, expected) => {
    expect(reachedByMajority(config(names), by(points))).toBe(expected);
  });

  test('a joint configuration needs a majority of each set', () => {
    expect(reachedByMajority(config('abc', 'cde'), by({ a: 9, b: 9, c: 9, d: 4 }))).toBe(4);
    expect(reachedByMajority(config('abc', 'cde'), by({ c: 9, d: 9, e: 9, a: 2 }))).toBe(2);
    expect(reachedByAll(config('ab', 'bc'), by({ a: 9, b: 9, c: 6 }))).toBe(6);
  });
});

describe('matching logs', () => {
  test.each([
    ['an empty replica', '', '1113', 0],
    ['a replica that is behind', '11', '1113', 2],
    ['a longer log of an older epoch', '111111', '1113', 3],
    ['an epoch that the master never saw', '11222', '1113', 2],
    ['several lost elections', '1224466', '1233557', 2],
    ['nothing in common', '22', '13', 0],
    ['a greeting older than what the master has sent since', '111333', '1113', 6],
  ])('%s', (_, replica, master, expected) => {
    expect(lastCommonSeq(log(replica), log(master), log(master).last.epoch)).toBe(expected);
  });
});

describe('committing', () => {
  const held = (SYNC, WRITE_NO_SYNC = SYNC, NO_SYNC = WRITE_NO_SYNC) => ({ SYNC, WRITE_NO_SYNC, NO_SYNC });
  const advance = (tracker, own, b) =>
    tracker.advance(config('abc'), own, ({ name }, policy) => ({ a: Infinity, b: b[policy], c: 0 })[name]);
  const weak = { masterSync: 'NO_SYNC', replicaSync: 'NO_SYNC', acks: 'MAJORITY' };

  test('a group of an earlier epoch commits only with the marker', () => {
    const tracker = new CommitTracker();
    tracker.track(5, DEFAULT_DURABILITY);
    expect(advance(tracker, held(5), held(4))).toBe(0);
    expect(advance(tracker, held(5), held(5))).toBe(5);
  });

  test("a synced write needs the master's disk and a replica's", () => {
    const tracker = new CommitTracker();
    tracker.track(1, DEFAULT_DURABILITY);
    expect(advance(tracker, held(0, 1), held(1))).toBe(0);
    expect(advance(tracker, held(1), held(0, 1))).toBe(0);
    expect(advance(tracker, held(1), held(1))).toBe(1);
  });

  test('a weak write needs no disk, but cannot overtake a synced one', () => {
    const tracker = new CommitTracker();
    for (const [index, durability] of [weak, DEFAULT_DURABILITY, weak].entries()) tracker.track(index + 1, durability);
    expect(advance(tracker, held(0, 0, 3), held(0, 0, 3))).toBe(1);
    expect(advance(tracker, held(2, 2, 3), held(2, 2, 3))).toBe(3);
  });
});

test('a watermark answers waiters in any order of target, and fails those past their deadline', () => {
  const mark = new Watermark();
  const heard = [];
  for (const [target, deadlineMs] of [
    [5, 100],
    [9, 10],
    [2, 100],
    [7, 100],
  ]) {
    mark.add({ target, deadlineMs, resolve: () => heard.push(target), reject: () => heard.push(-target) });
  }
  mark.raise(2);
  mark.expire(10, () => new Error('late'));
  mark.raise(6);
  expect(heard).toEqual([2, -9, 5]);
  expect(mark.waiting).toBe(1);
});
