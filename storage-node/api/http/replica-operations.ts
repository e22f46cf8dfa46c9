// A table's replicas in other stores. The SDKs name a region, which the store must already know how to reach.
import { readTimestamp } from '../../../model/wire-value.js';
import type { LagSample } from '../../../proto/gen/kvstore/v1/regions.js';
import type { Operation } from './exchange.js';
import { needed } from './fields.js';
import type { Message } from './nson-writer.js';
import { unlessFailed } from './statements.js';
import { acceptedResult } from './table-operations.js';

const UNKNOWN_LAG = -1;
const MAX_LAG_MS = 2 ** 31 - 1;

export const changeReplica =
  (method: 'addReplica' | 'dropReplica'): Operation =>
  async (exchange, payload, header) => {
    const table = exchange.tableName(header.string('n'));
    const request = {
      table,
      region: needed(payload.string('rn'), 'a region'),
      localOnly: false,
      limits: undefined,
      logins: [],
    };
    return acceptedResult(exchange, table, unlessFailed(await exchange.call(method, request)));
  };

export const getReplicaStats: Operation = async (exchange, payload, header) => {
  const table = exchange.tableName(header.string('n'));
  const start = payload.string('sr');
  const { replicas, nextStartMs } = await exchange.call('getReplicaStats', {
    table,
    region: payload.string('rn'),
    // To the store, 0 means the latest samples and not the earliest.
    startMs: start === '' ? 0 : Math.max(1, readTimestamp(start).epochMs),
    limit: payload.count('lx', 'The limit'),
  });
  const sampled = replicas.filter(({ samples }) => samples.length > 0);
  const ra = Object.fromEntries(sampled.map(({ region, samples }) => [region, samples.map(sampleOf)]));
  return { n: table, ni: BigInt(nextStartMs), ra };
};

const sampleOf = ({ timeMs, lagMs = UNKNOWN_LAG }: LagSample): Message => ({
  tm: BigInt(timeMs),
  rl: Math.min(lagMs, MAX_LAG_MS),
});
