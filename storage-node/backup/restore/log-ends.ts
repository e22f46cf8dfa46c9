// Where each shard's log must end for a time between two cuts. The groups' own times give a first answer. Since those
// come from different clocks, ends are then moved back until they keep the rules of a cut (director/shard-calls.ts).
import { PayloadReader, timeOf } from '../../engine/group/payload.js';
import { LAYOUT_KEY } from '../../tables/catalog/catalog.js';
import type { Layout } from '../../tables/catalog/layout.js';
import { HEAD_KEY, type Head } from '../../tables/state-keeper.js';
import { CATALOG, NOTES } from '../../tables/stored/databases.js';
import { unpackJson } from '../../tables/stored/json-record.js';
import { type GroupNote, readNote } from '../../tables/stored/notes.js';
import type { Destination } from '../destination/destination.js';
import { type Cut, shardIn } from '../format/documents.js';
import { LOG_START, readLog } from '../format/segment.js';
import type { Chain } from './chain.js';

/** A group that depends on another shard's log, or that others depend on. */
export interface Link {
  readonly seq: number;
  readonly timeMs: number;
  catalogVersion?: number | undefined;
  /** The store's shards from here on. */
  shards?: readonly number[] | undefined;
  copiedFrom?: GroupNote['copiedFrom'];
}

export interface Prefix {
  readonly shard: number;
  endSeq: number;
  links: Link[];
}

export interface LogEnds {
  readonly ends: { readonly shard: number; readonly seq: number }[];
  /** Every write up to this time is included. */
  readonly timeMs: number;
}

export async function findLogEnds(destination: Destination, chain: Chain, timeMs: number): Promise<LogEnds> {
  const { cuts, lastCut } = chain;
  const floor = cuts.findLast(({ endMs }, index) => index === 0 || endMs < timeMs) as Cut;
  const prefixes: Prefix[] = [];
  for (const shard of new Set([...floor.shards, ...lastCut.shards].map((each) => each.shard))) {
    prefixes.push(await readPrefix(destination, chain, shard, floor, timeMs));
  }
  const settled = settle(prefixes, floor, timeMs);
  // The last groups of a shard that has since been removed were never archived.
  const isWhole = settled.ends.every(({ shard }) => shardIn(lastCut.shards, shard));
  return isWhole ? settled : { ...settled, timeMs: floor.timeMs };
}

async function readPrefix(
  destination: Destination,
  chain: Chain,
  shard: number,
  floor: Cut,
  untilMs: number,
): Promise<Prefix> {
  const after = shardIn(floor.shards, shard)?.end ?? LOG_START;
  const { end = after, skewMs = 0 } = shardIn(chain.lastCut.shards, shard) ?? {};
  const prefix: Prefix = { shard, endSeq: after.seq, links: [] };
  const range = { shard, segments: chain.imageOf(shard).segments, after, throughSeq: end.seq };
  for await (const { groups } of readLog(destination, range)) {
    for (const { seq, payload } of groups) {
      const timeMs = (timeOf(payload) ?? 0) - skewMs;
      if (timeMs > untilMs) return prefix;
      prefix.endSeq = seq;
      const link = linkIn(payload, { seq, timeMs });
      if (link.catalogVersion !== undefined || link.copiedFrom) prefix.links.push(link);
    }
  }
  return prefix;
}

function linkIn(payload: Buffer, link: Link): Link {
  for (const write = new PayloadReader(payload); write.next(); ) {
    if (write.kind !== 'put' || (write.tree !== CATALOG && write.tree !== NOTES)) continue;
    if (write.tree === NOTES) link.copiedFrom ??= readNote(write.key, write.value).group?.copiedFrom;
    else if (write.key.equals(HEAD_KEY)) link.catalogVersion = unpackJson<Head>(write.value)?.version;
    else if (write.key.toString() === LAYOUT_KEY) link.shards = unpackJson<Layout>(write.value)?.shards;
  }
  return link;
}

/** Moves ends back until the prefixes agree. At worst they all reach `floor`, which is a cut. */
export function settle(
  prefixes: readonly Prefix[],
  floor: Pick<Cut, 'catalogVersion' | 'shards' | 'timeMs'>,
  wantedMs: number,
): LogEnds {
  const versionOf = ({ shard, links }: Prefix) =>
    links.findLast((link) => link.catalogVersion)?.catalogVersion ??
    (shardIn(floor.shards, shard) ? floor.catalogVersion : 0);
  const isAhead = ({ copiedFrom }: Link) =>
    copiedFrom && copiedFrom.seq > (shardIn(prefixes, copiedFrom.shard)?.endSeq ?? 0);
  for (let timeMs = wantedMs; ; ) {
    const shards =
      shardIn(prefixes, 0)?.links.findLast((link) => link.shards)?.shards ?? floor.shards.map(({ shard }) => shard);
    const members = shards.map((shard) => shardIn(prefixes, shard) ?? { shard, endSeq: 0, links: [] });
    const newest = Math.max(...members.map(versionOf));
    const agreed = members.every((member) => versionOf(member) === newest);
    const offends = (link: Link) => isAhead(link) || (!agreed && link.catalogVersion === newest);
    const offender = members.find(({ links }) => links.some(offends));
    const link = offender?.links.find(offends);
    if (!offender || !link) return { ends: members.map(({ shard, endSeq }) => ({ shard, seq: endSeq })), timeMs };
    offender.links = offender.links.filter(({ seq }) => seq < link.seq);
    offender.endSeq = link.seq - 1;
    timeMs = Math.min(timeMs, Math.max(link.timeMs - 1, floor.timeMs));
  }
}
