// One life of a store under random operations, each checked against the model. Half of all seeds drive it as the
// public API does, and half as replication does, with a pending tail that is sometimes voided.
import assert from 'node:assert/strict';
import { sleep } from '../../runtime/clock.js';
import { below, pick } from '../../runtime/random.js';
import { loadSettings, openCore, openReplicatedStore } from '../../storage-node/engine/open.js';
import {
  comparatorOf,
  EVERYTHING,
  randomKey,
  randomRange,
  randomSettings,
  randomWrite,
  State,
  samePage,
  sameValue,
  TREES,
  writeTo,
} from './model.js';

export const DIRECTORY = '/store';
const TIP = Buffer.from('tip');

/** What outlives a crash: every end that the log has had, of which it may go back to any since the last sync. */
export class Ledger {
  tips = [{ id: 0, seq: 0, epoch: 0, state: new State(), parent: undefined, payload: undefined }];
  synced = 0;
  /** A process may die without losing what it has handed to the operating system. */
  written = 0;
  committedSeq = 0;
  nextId = 1;
  nowMs = 1_000_000;

  get tip() {
    return this.tips.at(-1);
  }

  at(seq) {
    let group = this.tip;
    while (group.seq > seq) group = group.parent;
    return group;
  }
}

export class Workload {
  store;
  /** The store beneath the replicated face, for the calls that only the core has. */
  core;
  #reads = new Set();
  #chores = 0;

  constructor(readonly world) {}

  async open() {
    const { disk, clock, random, replicated, fail } = this.world;
    const options = { directory: DIRECTORY, disk, clock, comparatorOf, onFailure: fail };
    const given = randomSettings(random);
    this.store = replicated
      ? await openReplicatedStore({ ...options, settings: given })
      : await openCore({ ...options, settings: await loadSettings(disk, DIRECTORY, given) });
    this.core = replicated ? this.store.store : this.store;
  }

  /** The store must be at the end of some group, and no earlier than the last that was promised. */
  async checkRecovered() {
    const { ledger, replicated } = this.world;
    const view = this.store.begin();
    const id = Number((await view.get('meta', TIP)) ?? 0);
    const tip = ledger.tips.slice(ledger.written).find((group) => group.id === id);
    assert(tip, `recovered to group ${id}, but group ${ledger.tips[ledger.written].id} had been promised`);
    Object.assign(ledger, { tips: [tip], synced: 0, written: 0 });
    for (const tree of TREES) await this.#checkRange(view, tip.state, tree, EVERYTHING);
    if (!replicated) return;
    assert.deepEqual(this.store.last, { epoch: tip.epoch, seq: tip.seq });
    assert.equal(this.store.syncedSeq, tip.seq);
    assert(this.store.appliedSeq <= ledger.committedSeq, 'recovery applied a group that was not committed');
    ledger.committedSeq = this.store.appliedSeq;
  }

  async step() {
    const { random, ledger, replicated, clock } = this.world;
    const roll = random.fraction();
    if (roll < 0.5) await this.#write();
    else if (roll < 0.72) this.#startRead();
    else if (roll < 0.8) await this.#promise(pick(random, ['SYNC', 'WRITE_NO_SYNC']), (sync) => this.#store(sync));
    else if (roll < 0.83) this.#startChore();
    else if (roll < 0.87) await sleep(clock, random.fraction() * (random.fraction() < 0.1 ? 400 : 3));
    else if (roll < 0.88) await this.settle().then(() => (ledger.nowMs += below(random, 10_000)));
    else if (!replicated) await this.#checkWholeTree();
    else if (roll < 0.9) this.#void();
    else if (roll < 0.93) await this.#checkGroups();
    else await this.#apply();
  }

  settle() {
    return Promise.all([...this.#reads]);
  }

  async verify() {
    assert.deepEqual((await this.core.verify()).problems, []);
  }

  async close() {
    await this.settle();
    await this.#promise('SYNC', () => this.store.close());
  }

  #store(sync) {
    return sync ? this.store.sync() : this.store.flush();
  }

  async #promise(policy, action) {
    const { ledger } = this.world;
    const reached = ledger.tips.length - 1;
    await action(policy === 'SYNC');
    if (policy === 'SYNC') ledger.synced = Math.max(ledger.synced, reached);
    if (policy !== 'NO_SYNC') ledger.written = Math.max(ledger.written, reached);
  }

  async #write() {
    const { random, ledger, replicated, shape, fail } = this.world;
    const parent = ledger.tip;
    const batch = this.store.begin();
    const writes = [];
    for (let left = pick(random, [1, 1, 2, 5, 30]); left > 0; left--) {
      const write = randomWrite(random, shape, ledger.nowMs);
      const before = batch.bytes;
      writeTo(batch, write);
      if (random.fraction() < 0.05) {
        await this.#checkOwnReads(batch, parent.state.with([...writes, write]));
      }
      if (random.fraction() < 0.03) batch.rollBackTo(before);
      else writes.push(write);
    }
    const id = ledger.nextId++;
    batch.put('meta', TIP, Buffer.from(String(id)));
    const epoch = parent.epoch + Number(replicated && random.fraction() < 0.05);
    const group = { id, seq: parent.seq + 1, epoch, state: parent.state.with(writes), parent, payload: batch.encode() };
    ledger.tips.push(group);
    if (replicated) return this.store.append(group);
    const policy = pick(random, ['SYNC', 'WRITE_NO_SYNC', 'NO_SYNC', 'NO_SYNC']);
    const committed = this.#promise(policy, () => this.store.commit(batch, policy));
    if (random.fraction() < 0.5) return committed;
    this.#track(committed.catch(fail));
  }

  async #checkOwnReads(batch, state) {
    const { random, ledger, shape, replicated } = this.world;
    if (!replicated) await this.settle();
    const [tree, key] = [pick(random, TREES), randomKey(random, shape.keySpace)];
    assert(sameValue(await batch.get(tree, key), state.get(tree, key, ledger.nowMs)), 'a batch read a wrong value');
    await this.#checkRange(batch, state, tree, randomRange(random, shape.keySpace));
  }

  async #checkRange(reader, state, tree, range) {
    const [found, expected] = [await reader.range(tree, range), state.range(tree, range, this.world.ledger.nowMs)];
    if (!samePage(found, expected)) assert.deepEqual(found, expected);
  }

  /** A read that runs alongside writes must see the trees as they were after some group of its time. */
  #startRead() {
    const { random, ledger, shape, fail } = this.world;
    const { history } = this.core.parts;
    const [tree, key, range] = [
      pick(random, TREES),
      randomKey(random, shape.keySpace),
      randomRange(random, shape.keySpace),
    ];
    const isGet = random.fraction() < 0.5;
    const firstSeq = history.appliedSeq;
    const read = async () => {
      const found = await (isGet ? this.core.get(tree, key) : this.core.range(tree, range));
      for (let group = ledger.at(history.appliedSeq); group?.seq >= firstSeq; group = group.parent) {
        const { state } = group;
        if (
          isGet
            ? sameValue(found, state.get(tree, key, ledger.nowMs))
            : samePage(found, state.range(tree, range, ledger.nowMs))
        )
          return;
      }
      assert.fail(`a ${isGet ? 'get' : 'range'} in ${tree} matches no state since group ${firstSeq}`);
    };
    this.#track(read().catch(fail));
  }

  #startChore() {
    const { random, fail } = this.world;
    if (this.#chores > 1) return;
    const chore = pick(random, [
      () => this.core.checkpoint(),
      () => this.core.clean(),
      () => this.core.clean({ force: true }),
      () => this.core.evict(0),
      () => this.core.preload(pick(random, TREES), { values: true }),
    ]);
    this.#chores++;
    chore().then(
      () => this.#chores--,
      (error) => error.code === 'CLOSED' || fail(error),
    );
  }

  async #checkWholeTree() {
    const { random, ledger } = this.world;
    if (random.fraction() < 0.8) return;
    await this.settle();
    const tree = pick(random, TREES);
    const expected = ledger.tip.state.range(tree, EVERYTHING, ledger.nowMs);
    assert.equal(await this.core.count(tree), expected.records.length);
    const records = [];
    for await (const page of this.core.scanInDiskOrder(tree)) records.push(...page);
    records.sort((a, b) => (comparatorOf(tree) ?? Buffer.compare)(a.key, b.key));
    assert(samePage({ records, more: false }, expected), 'a disk-ordered scan differs');
  }

  async #apply() {
    const { world, store } = this;
    const seq = Math.max(world.ledger.committedSeq, store.last.seq - below(world.random, 4));
    world.ledger.committedSeq = seq;
    const applied = Promise.resolve(store.applyThrough(seq)).then(() => assert(store.appliedSeq >= seq));
    if (world.random.fraction() < 0.5) await applied;
    else this.#track(applied.catch(world.fail));
  }

  #void() {
    const { ledger, random } = this.world;
    const seq = Math.max(ledger.committedSeq, ledger.tip.seq - below(random, 5));
    ledger.tips.push(ledger.at(seq));
    this.store.voidAfter(seq);
    assert(this.store.syncedSeq <= seq && this.store.writtenSeq <= seq);
  }

  async #checkGroups() {
    const { ledger, random } = this.world;
    const { store } = this;
    if (store.firstSeq > store.last.seq) return;
    const fromSeq = store.firstSeq + below(random, store.last.seq - store.firstSeq + 1);
    store.retainFrom(fromSeq);
    const groups = await store.readGroups(fromSeq, pick(random, [1, 2000]));
    assert(groups.length > 0);
    for (const [index, group] of groups.entries()) {
      const { epoch, seq, payload } = ledger.at(fromSeq + index);
      assert.deepEqual(group, { epoch, seq, payload });
      assert.equal(store.epochStarts.findLast((start) => start.seq <= seq).epoch, epoch);
    }
  }

  #track(work) {
    this.#reads.add(work);
    void work.then(() => this.#reads.delete(work));
  }
}
