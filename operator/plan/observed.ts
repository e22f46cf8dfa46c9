// Joins the platform's view with what the nodes report, into the picture that every plan starts from.
import type { InformResponse, LayoutStatus, NodeStatus } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { ShardRecord } from '../api/kvshard.js';
import { memberName, ordinalOf } from '../api/names.js';
import type { Member, PlatformView, StoredShard, StoredStore, Workload } from './view.js';

/** How long a node, a disk or a quorum may say nothing before it counts as failed. */
export const SILENCE_MS = 1500;
/** How long a member may take to start before that counts as trouble. */
export const PATIENCE_MS = 120_000;

/** What has come from one node. Its times leave out any while in which the operator itself stood still. */
export interface Report {
  /** Absent unless its stream is open and has spoken within SILENCE_MS. */
  readonly status?: NodeStatus | undefined;
  /** Nothing has come yet, and it is too early to make anything of that. */
  readonly awaited?: boolean | undefined;
  /** How long it has had a status, or has had none. */
  readonly steadyMs: number;
  /** How old the status is. */
  readonly ageMs: number;
  /** How long since anything in it changed, counters aside. */
  readonly unchangedMs?: number | undefined;
  /** The epoch in which it last refused to be configured as master. */
  readonly refusedEpoch?: number | undefined;
  /** This process's answer to the last Inform. */
  readonly informed?: (InformResponse & { readonly digest: string }) | undefined;
}

export interface Node extends Member, Report {
  readonly ordinal: number;
}

export interface Shard {
  readonly id: number;
  readonly store: StoredStore;
  readonly stored: StoredShard;
  readonly record: ShardRecord;
  readonly workload: Workload | undefined;
  /** One for each member that the record counts, whether or not it exists. */
  readonly nodes: readonly Node[];
  /** What the platform lists beyond those. */
  readonly leftovers: readonly Member[];
  /** The node that the record names, whatever state it is in. */
  readonly master: Node | undefined;
}

export interface Observed {
  readonly view: PlatformView;
  readonly store: StoredStore;
  /** In order of id. */
  readonly shards: readonly Shard[];
  /** The newest partition map that any node reports. */
  readonly layout: LayoutStatus | undefined;
  /** A later spec has been acted on already, so this one is out of date. */
  readonly staleSpec: boolean;
  /** By the wall clock, for schedules. */
  readonly nowMs: number;
}

/** The record was written under a later spec than this one. */
export const isOutdatedBy = (store: Pick<StoredStore, 'uid' | 'generation'>, record: ShardRecord): boolean =>
  record.storeUid === store.uid && record.storeGeneration > store.generation;

export function observe(view: PlatformView, reportOf: (member: string) => Report | undefined, nowMs: number): Observed {
  const { store } = view;
  const shards = view.shards.map((stored) => joinShard(view, stored, reportOf)).sort((a, b) => a.id - b.id);
  const staleSpec = shards.some(({ record }) => isOutdatedBy(store, record));
  return { view, store, shards, layout: newestLayout(shards), staleSpec, nowMs };
}

function joinShard(view: PlatformView, stored: StoredShard, reportOf: (member: string) => Report | undefined): Shard {
  const { store } = view;
  const { record } = stored;
  const { id } = record;
  const listed = view.members.filter(({ shard }) => shard === id);
  const nodes = Array.from({ length: record.members }, (_, ordinal): Node => {
    const name = memberName(store.name, id, ordinal);
    const member = listed.find((candidate) => candidate.name === name);
    return { shard: id, name, ordinal, steadyMs: 0, ageMs: 0, ...member, ...reportOf(name) };
  });
  return {
    id,
    store,
    stored,
    record,
    workload: view.workloads.find(({ shard }) => shard === id),
    nodes,
    leftovers: listed.filter(({ name }) => ordinalOf(name) >= record.members),
    master: nodes.find(({ name }) => name === record.master),
  };
}

function newestLayout(shards: readonly Shard[]): LayoutStatus | undefined {
  let newest: LayoutStatus | undefined;
  for (const { status } of shards.flatMap(({ nodes }) => nodes)) {
    const layout = status?.layout;
    if (!layout) continue;
    if (!newest || layout.version > newest.version || (layout.version === newest.version && layout.move))
      newest = layout;
  }
  return newest;
}
