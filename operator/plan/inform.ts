// Keeps every node told of where the others are, and of the settings.
import { createHash } from 'node:crypto';
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import { durationMs, parseQuantity } from '../api/quantity.js';
import type { Node, Observed } from './observed.js';
import { routineStep, type Step, targetOf } from './step.js';

export function planInform({ store, shards }: Observed): Step[] {
  const routes = shards
    .filter(({ record }) => !record.retired)
    .map(({ id, record, nodes }) => ({
      shard: id,
      epoch: record.epoch,
      lossEpoch: record.lossEpoch ?? 0,
      master: record.master ?? '',
      peers: nodes.map(({ name, peerAddress = '', clientAddress = '', pid = 0 }) => ({
        name,
        peerAddress,
        clientAddress,
        pid,
      })),
    }));
  const { streams, engine } = store.spec;
  const forStreams = { keepLogMs: durationMs(streams.retention), keepLogBytes: parseQuantity(streams.maxSize) };
  const settings = Object.entries({ ...forStreams, ...engine }).map(([name, value]) => [name, String(value)] as const);
  const news = {
    topology: { shards: routes },
    durability: store.spec.durability,
    engineSettings: Object.fromEntries(settings.sort(([a], [b]) => (a < b ? -1 : 1))),
  };
  const digest = createHash('sha256').update(JSON.stringify(news)).digest('hex').slice(0, 16);
  // A node takes the news at once, but says which settings need a restart only when its data is open.
  const isUninformed = ({ status, informed }: Node) =>
    status !== undefined &&
    (status.informedDigest !== digest || (informed?.digest !== digest && status.state !== NodeState.OPENING));
  return shards
    .flatMap(({ nodes }) => nodes)
    .filter(isUninformed)
    .map((node) =>
      routineStep(`inform/${node.name}`, 'Informing', `Sending routes and settings ${digest} to ${node.name}.`, {
        kind: 'call',
        node,
        method: 'inform',
        request: { target: targetOf(store.uid, node), digest, ...news },
      }),
    );
}
