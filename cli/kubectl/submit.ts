// Writes a request to a KVStore, and follows it until it has been carried out.
import { setTimeout as sleep } from 'node:timers/promises';
import type { KVStoreStatus } from '../../operator/api/kvstore-status.js';
import { conditionOf } from '../../operator/kubernetes/conditions.js';
import type { KVStore } from '../../operator/kubernetes/kinds.js';
import type { Cluster } from './cluster.js';
import { patchAdding, type Requests, stillOpen } from './requests.js';

const POLL_INTERVAL_MS = 1_000;
const MAX_ATTEMPTS = 10;

export interface WaitFlags {
  wait: boolean;
  /** In seconds. */
  timeout: number;
}

export function statusOf({ metadata, status }: KVStore): KVStoreStatus {
  if (status) return status;
  throw new Error(`${metadata.name} has no status yet. Is the operator running, and watching this namespace?`);
}

export async function submit(
  cluster: Cluster,
  name: string,
  flags: WaitFlags,
  make: (status: KVStoreStatus) => Requests,
) {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const store = await cluster.store(name);
    const status = statusOf(store);
    const requests = make(status);
    if (!(await cluster.patchSpec(store, { requests: patchAdding(requests, store.spec.requests, status) }))) continue;
    console.log(store.spec.paused ? 'Requested. The store is paused, so it may have to wait.' : 'Requested.');
    return flags.wait ? follow(cluster, name, requests, flags.timeout) : undefined;
  }
  throw new Error(`${name} keeps changing. Try again.`);
}

async function follow(cluster: Cluster, name: string, requests: Requests, timeoutSeconds: number): Promise<void> {
  const deadlineMs = performance.now() + timeoutSeconds * 1000;
  let said: string | undefined;
  while (performance.now() < deadlineMs) {
    await sleep(POLL_INTERVAL_MS);
    const status = statusOf(await cluster.store(name));
    if (isCarriedOut(requests, status)) return conclude(requests, status);
    const news = ['Progressing', 'Degraded']
      .map((type) => conditionOf(status, type))
      .find((now) => now?.status === 'True');
    if (news && news.message !== said) console.log(news.message);
    said = news?.message;
  }
  throw new Error(`Not done after ${timeoutSeconds} s. The request stands; follow it with \`kubectl kvstore status\`.`);
}

function conclude({ compare = [] }: Requests, status: KVStoreStatus): void {
  let agreed = true;
  for (const { shard, epoch } of compare) {
    const { comparison } = status.shards.find((now) => now.id === shard && now.epoch === epoch) ?? {};
    console.log(`shard ${shard}: ${comparison?.summary ?? 'Its master changed. See the events, and compare again.'}`);
    agreed &&= comparison?.agreed === true;
  }
  if (!agreed) throw new Error('Not all replicas were found to agree.');
  console.log('Done.');
}

function isCarriedOut(requests: Requests, status: KVStoreStatus): boolean {
  const { restart = [], replace = [], switchover = [], acceptDataLoss = [] } = requests;
  const members = status.shards.flatMap((shard) => shard.members);
  const isBack = ({ member }: { member: string }) =>
    members.some(({ name, role }) => name === member && (role === 'master' || role === 'replica'));
  const hasMaster = ({ shard }: { shard: number }) => status.shards.some(({ id, master }) => id === shard && master);
  return (
    Object.values(stillOpen(requests, status)).every((open) => open.length === 0) &&
    [...restart, ...replace].every(isBack) &&
    [...switchover, ...acceptDataLoss].every(hasMaster)
  );
}
