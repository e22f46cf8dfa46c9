// A store for stories about the plan. Its platform and nodes do at once what they are told, and a story says what
// goes wrong. Timing, real nodes and lost messages are the simulator's subject.
import { LayoutStatus, NodeState, NodeStatus } from '../../../proto/gen/kvstore/internal/v1/control.js';
import { parseStoreSpec } from '../../api/kvstore.js';
import { memberName, ordinalOf } from '../../api/names.js';
import { chooseMaster } from '../election.js';
import { isQuorum } from '../health.js';
import { observe } from '../observed.js';
import { plan } from '../plan.js';
import { describeStore } from '../status.js';
import { SceneDestination } from './scene-destination.js';

const MAX_STEPS = 500;

export class Scene {
  generation = 1;
  shards = new Map();
  workloads = new Map();
  /**
   * By name. A story may set `down`, `behind`, `seq`, `says` (over its status), `seen` (over its report)
   * and `hold` (what a restore of it stays at).
   */
  members = new Map();
  layout;
  destination = new SceneDestination();
  mounts;
  nowMs = Date.UTC(2030, 0);
  /** The status that the platform has stored. */
  published;
  /** Called with each member that starts. */
  onStart = (_member) => {};
  #input;
  #ids = 0;

  constructor(spec = {}) {
    this.#input = spec;
  }

  static settled(spec = {}) {
    const scene = new Scene(spec);
    scene.run();
    return scene;
  }

  get spec() {
    return parseStoreSpec(this.#input);
  }

  edit(changes) {
    this.#input = { ...this.#input, ...changes };
    this.generation++;
    return this;
  }

  member = (name) => this.members.get(name);
  record = (id = 0) => this.shards.get(id)?.record;
  voters = (id = 0) => this.record(id).voters.map(({ name }) => name);

  observe() {
    const store = { name: 's', uid: 'uid', generation: this.generation, spec: this.spec, status: this.published };
    const members = [...this.members.values()].map((member) => ({
      ...member,
      outdated: member.image === store.spec.image ? undefined : 'its image changed',
    }));
    const view = {
      store,
      shards: [...this.shards.values()],
      workloads: [...this.workloads.values()],
      members,
      backups: this.destination.records,
      mounts: this.mounts,
      notes: [],
    };
    return observe(view, (name) => this.#report(this.member(name)), this.nowMs);
  }

  /** Everything but the routine of keeping nodes informed. */
  outcomes = () => plan(this.observe()).filter(({ reason }) => reason !== 'Informing');
  steps = () => this.outcomes().filter(({ kind }) => kind === 'step');
  status = () => describeStore(this.observe(), this.outcomes(), this.published);
  publish = () => (this.published = this.status());
  condition = (type) => this.status().conditions.find((condition) => condition.type === type);

  /** Takes the next step, or finishes a move if there is none. Returns its sentence if it has an Event. */
  step() {
    const [step] = this.steps();
    if (step) return this.#take(step);
    if (!this.layout?.move) return undefined;
    const { fromShard, toShard, partitions } = this.layout.move;
    const owned = { ...this.layout.owned };
    owned[fromShard] -= partitions;
    owned[toShard] += partitions;
    this.#lay({ owned, move: undefined });
    return [];
  }

  /** Steps until there is nothing to do or `until` holds, and returns the Events. */
  run(until = () => false) {
    const events = [];
    for (let count = 0; count < MAX_STEPS; count++) {
      const taken = until() ? undefined : this.step();
      if (!taken) return events;
      events.push(...taken);
    }
    throw new Error(`The plan does not come to rest:\n${events.slice(-10).join('\n')}`);
  }

  /** A new process, on a new disk if `wiped`. */
  start(name, { wiped = false } = {}) {
    const before = this.member(name);
    const disk = before && !wiped ? before : { diskId: this.#id('disk'), volume: this.#id('volume'), epoch: 0, seq: 0 };
    const { diskId, volume, epoch, seq, config } = disk;
    const shard = Number(name.split('-')[1]);
    const member = {
      shard,
      name,
      diskId,
      volume,
      epoch,
      seq,
      config,
      instance: this.#id('pod'),
      image: this.spec.image,
    };
    this.members.set(name, { ...member, peerAddress: `${name}:1` });
    this.onStart(this.member(name));
  }

  #id = (kind) => `${kind}${++this.#ids}`;
  #isUp = (member) => member?.instance !== undefined && !member.down;
  #peers = ({ shard }) => [...this.members.values()].filter((other) => other.shard === shard && this.#isUp(other));
  #leaderOf = (member) => this.#peers(member).find(({ leads, epoch }) => leads && epoch >= member.epoch);
  #isFed = (member) => member.says?.state === undefined && !member.cutOff && !this.#leaderOf(member)?.cutOff;

  #hasQuorum(leader) {
    const fed = this.#peers(leader).filter((peer) => peer === leader || (this.#isFed(peer) && !peer.behind));
    return isQuorum(leader.config, ({ diskId }) => fed.some((peer) => peer.diskId === diskId));
  }

  #report(member) {
    if (!this.#isUp(member)) return { steadyMs: 0, ageMs: 0, ...member?.seen };
    const leader = this.#leaderOf(member);
    if (leader && leader !== member && this.#isFed(member)) {
      Object.assign(member, {
        epoch: leader.epoch,
        config: leader.config,
        leads: false,
        seq: member.behind ? member.seq : leader.seq,
      });
    }
    if (member.leads && this.#hasQuorum(member)) member.committed = member.config.revision;
    const following = leader && leader !== member && this.#isFed(member) ? leader.name : '';
    const followers = this.#peers(member)
      .filter((peer) => peer !== member && this.#isFed(peer))
      .map(({ name, diskId, behind }) => ({ name, diskId, streaming: true, caughtUp: !behind }));
    const status = NodeStatus.fromPartial({
      ...member,
      incarnation: member.instance,
      state: member.leads ? NodeState.MASTER : following ? NodeState.FOLLOWING : NodeState.IDLE,
      following,
      problem: '',
      last: { epoch: member.config?.epoch ?? 0, seq: member.seq },
      layout: member.config && this.layout,
      backup: member.leads && member.shard === 0 && this.layout ? this.destination.status(this.nowMs) : undefined,
      master: member.leads
        ? {
            revision: member.config.revision,
            committedRevision: member.committed,
            quorumSilenceMs: this.#hasQuorum(member) ? 0 : 5000,
            followers,
          }
        : undefined,
      ...member.says,
    });
    return { status, steadyMs: 60_000, ageMs: 0, ...member.seen };
  }

  #take({ actions, event, message }) {
    return [...(event ? [message] : []), ...actions.flatMap((action) => this.#act(action) ?? [])];
  }

  #act(action) {
    const { record, seen, member } = action;
    if (action.kind === 'create' || action.kind === 'write') {
      this.shards.set(record.id, { uid: 'shard', generation: 1, version: '', record });
    } else if (action.kind === 'delete') {
      this.shards.delete(seen.record.id);
      this.workloads.delete(seen.record.id);
    } else if (action.kind === 'runMembers') this.#scale(seen.record.id, action.count);
    else if (action.kind === 'restart' && this.member(member)?.instance === action.instance) this.start(member);
    else if (action.kind === 'discard' && this.member(member)?.volume === action.volume) {
      if (ordinalOf(member) < this.workloads.get(this.member(member).shard).count) this.start(member, { wiped: true });
      else this.members.delete(member);
    } else if (action.kind === 'call') {
      this.#call(action);
      const answer = this.destination.answer(action.method, action.request, this.nowMs);
      return action.next && this.#take(action.next(answer));
    } else if (action.kind.endsWith('Backup')) this.destination.act(action, this.nowMs);
    else if (action.kind === 'elect') {
      const answers = action.shard.nodes.flatMap(({ status }) => status ?? []);
      for (const { name } of answers)
        Object.assign(this.member(name), { epoch: action.shard.record.epoch, leads: false });
      return this.#take(chooseMaster(action.shard, answers));
    }
  }

  #scale(shard, count) {
    this.workloads.set(shard, { shard, count, version: '' });
    for (const member of this.members.values()) {
      if (member.shard === shard && ordinalOf(member.name) >= count) member.instance = undefined;
    }
    const names = Array.from({ length: count }, (_, ordinal) => memberName('s', shard, ordinal));
    for (const name of names) if (!this.member(name)?.instance) this.start(name);
  }

  #call({ node, method, request }) {
    const member = this.member(node.name);
    const owned = { ...this.layout?.owned };
    if (method === 'configure') {
      Object.assign(member, {
        committed: member.leads ? member.committed : 0,
        leads: true,
        config: request.config,
        seq: member.seq + 1,
      });
    } else if (method === 'restore') this.#restore(member);
    else if (method === 'initialize') {
      for (let partition = 0; partition < request.partitions; partition++) {
        owned[partition % request.shards] = (owned[partition % request.shards] ?? 0) + 1;
      }
      this.#lay({ partitions: request.partitions, owned });
    } else if (method === 'addShard') this.#lay({ owned: { ...owned, [request.shard]: 0 } });
    else if (method === 'movePartitions') this.#lay({ move: request });
    else if (method === 'removeShard') {
      delete owned[request.shard];
      this.#lay({
        owned,
        pastEpochs: { ...this.layout.pastEpochs, [request.shard]: this.record(request.shard).epoch },
      });
    }
  }

  #restore(member) {
    const { filled, source } = this.destination;
    filled.push(member.name);
    member.restore = member.hold ?? { doneBytes: source.totalBytes / source.shards.length, complete: true };
    if (member.hold) return;
    const voters = [{ name: member.name, diskId: member.diskId }];
    Object.assign(member, { epoch: 7, seq: 50, config: { epoch: 7, revision: 1, voters, nextVoters: [] } });
    const owned = Object.fromEntries(source.shards.map((id) => [id, source.partitions / source.shards.length]));
    this.#lay({ partitions: source.partitions, owned });
  }

  #lay(changes) {
    this.layout = LayoutStatus.fromPartial({ ...this.layout, ...changes, version: (this.layout?.version ?? 0) + 1 });
  }
}
