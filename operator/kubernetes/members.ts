// Reads a store's pods and volume claims as the members that the control loop knows.
import { isIPv6 } from 'node:net';
import { CLIENT_PORT, PEER_PORT, shardName } from '../api/names.js';
import type { Member } from '../plan/view.js';
import type { Claim, Pod, StatefulSet } from './kinds.js';
import { STORE_LABEL, shardOf } from './objects/labels.js';
import { CONTAINER_NAME, VOLUME_NAME } from './objects/pod-template.js';

/** A pod cannot be scheduled until its volume is made, which is no problem unless it lasts. */
const SCHEDULING_GRACE_MS = 30_000;
const STARTING_REASONS = ['ContainerCreating', 'PodInitializing'];

export const claimNameOf = (member: string): string => `${VOLUME_NAME}-${member}`;
export const memberOfClaim = (claim: Claim): string => claim.metadata.name.slice(VOLUME_NAME.length + 1);

export interface MemberSources {
  pods: Pod[];
  claims: Claim[];
  /** Those that would start a pod as the spec asks, by shard. */
  currentSets: Map<number, StatefulSet>;
  zoneOf: (pod: Pod) => string | undefined;
  nowMs: number;
}

export function membersOf({ pods, claims, currentSets, zoneOf, nowMs }: MemberSources): Member[] {
  const members = new Map<string, Member>();
  for (const claim of claims) {
    const name = memberOfClaim(claim);
    members.set(name, { shard: shardOf(claim), name, volume: claim.metadata.uid });
  }
  for (const pod of pods) {
    const { name, uid, deletionTimestamp } = pod.metadata;
    const ip = pod.status?.podIP;
    const host = ip && isIPv6(ip) ? `[${ip}]` : ip;
    members.set(name, {
      ...members.get(name),
      shard: shardOf(pod),
      name,
      instance: uid,
      peerAddress: host && `${host}:${PEER_PORT}`,
      clientAddress: host && `${host}:${CLIENT_PORT}`,
      terminating: deletionTimestamp !== undefined,
      outdated: whyOutdated(pod, currentSets.get(shardOf(pod))),
      problem: deletionTimestamp ? undefined : problemOf(pod, nowMs),
      machine: pod.spec.nodeName,
      zone: zoneOf(pod),
    });
  }
  return [...members.values()].sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
}

/** Copies of a pod or a claim, as made for debugging or from a snapshot, carry its labels under another name. */
export const isMemberPod = (pod: Pod): boolean => isNamedAfterShard(pod, '');
export const isMemberClaim = (claim: Claim): boolean => isNamedAfterShard(claim, claimNameOf(''));

function isNamedAfterShard(object: Pod | Claim, prefix: string): boolean {
  const { name, labels } = object.metadata;
  return name.replace(/-\d+$/, '') === prefix + shardName(labels?.[STORE_LABEL] ?? '', shardOf(object));
}

function whyOutdated(pod: Pod, set: StatefulSet | undefined): string | undefined {
  if (!set || pod.metadata.labels?.['controller-revision-hash'] === set.status?.updateRevision) return undefined;
  const imageIn = (spec?: Pod['spec']) => spec?.containers.find(({ name }) => name === CONTAINER_NAME)?.image;
  return imageIn(pod.spec) === imageIn(set.spec.template.spec) ? 'its pod template changed' : 'its image changed';
}

function problemOf({ metadata, status }: Pod, nowMs: number): string | undefined {
  const unscheduled = status?.conditions?.find(({ type, status }) => type === 'PodScheduled' && status === 'False');
  if (unscheduled) {
    const ageMs = nowMs - Date.parse(metadata.creationTimestamp ?? '');
    return ageMs < SCHEDULING_GRACE_MS ? undefined : explained(unscheduled.reason, unscheduled.message);
  }
  const container = status?.containerStatuses?.find(({ name }) => name === CONTAINER_NAME);
  const { waiting, terminated } = container?.state ?? {};
  const exit = terminated ?? container?.lastState?.terminated;
  // One exit is an accident. The kubelet shows a crash loop now as waiting, now as terminated.
  if (exit && (waiting?.reason === 'CrashLoopBackOff' || (terminated && container?.restartCount))) {
    const how = exit.reason === 'OOMKilled' ? 'it ran out of memory' : `it exited with status ${exit.exitCode}`;
    return explained(`CrashLoopBackOff: ${how}`, exit.message?.trim().split('\n').at(-1));
  }
  if (waiting?.reason && !STARTING_REASONS.includes(waiting.reason)) return explained(waiting.reason, waiting.message);
  return undefined;
}

const explained = (reason = 'Unknown', detail?: string): string =>
  detail ? `${reason}: ${detail.slice(0, 300)}` : reason;
