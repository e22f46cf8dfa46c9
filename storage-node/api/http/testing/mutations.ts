// Well-formed requests of every kind, and seeded ways of spoiling them.
import { Decimal } from '../../../../model/decimal.js';
import { KEY_TYPES, randomValue } from '../../../../model/testing/random-values.js';
import { Instant } from '../../../../model/timestamp.js';
import { JSON_TYPE, type Type } from '../../../../model/type.js';
import { Double, type Value } from '../../../../model/value.js';
import { below, pick, type Random } from '../../../../runtime/random.js';
import { spoil } from '../../../../runtime/testing/spoil.js';
import { packPrepared } from '../../../sql/executor/tokens.js';
import { decodeNson } from '../nson-reader.js';
import { encodeNson, type Message } from '../nson-writer.js';
import { OPCODE } from '../opcodes.js';
import { frame } from './wire-client.js';

export const FUZZED_TABLE =
  'CREATE TABLE IF NOT EXISTS fuzz (g INTEGER, id LONG, at TIMESTAMP(3), n NUMBER, doc JSON, PRIMARY KEY (SHARD(g), id))';

const k = { g: 1, id: 2n ** 40n };
const l = { ...k, at: Instant.fromMs(0), n: new Decimal('1.5e30'), doc: { a: [new Double(0.5), 'é', true, null] } };
const rv = Buffer.alloc(13, 1);
const pq = packPrepared({ statement: 'SELECT doc FROM fuzz WHERE g = ? ORDER BY n' });

const PAYLOADS: [number, Message][] = [
  [OPCODE.get, { k, co: { y: 1 } }],
  [OPCODE.put, { l, du: 58, rr: true, ec: true, tt: '5 DAYS', ut: true, mt: '{"a":1}' }],
  [OPCODE.putIfVersion, { l, rv }],
  [OPCODE.deleteIfVersion, { k, rv, rr: true }],
  [
    OPCODE.writeMultiple,
    {
      no: 2,
      os: [
        { o: OPCODE.putIfAbsent, n: 'fuzz', l, a: true },
        { o: OPCODE.delete, k: { g: 1, id: 1 } },
      ],
    },
  ],
  [OPCODE.multiDelete, { k: { g: 1 }, mw: 5, rg: { rp: 'id', sr: { l: 1, in: true }, en: { l: 9, in: false } } }],
  [OPCODE.prepare, { qv: 4, st: 'SELECT count(*) FROM fuzz', gq: true, gs: true }],
  [OPCODE.query, { qv: 4, pq, bv: [{ m: '#1', l: 1 }], nl: 1, mr: 1, mc: 5, cp: 9, rm: 1 }],
  [OPCODE.query, { st: 'UPDATE fuzz SET n = n + 1 WHERE g = 1', mw: 100 }],
  [OPCODE.getTable, { od: 'op-2' }],
  [OPCODE.getIndexes, {}],
  [OPCODE.getReplicaStats, { sr: '2024-01-01T00:00:00Z', lx: 5 }],
  [OPCODE.listTables, { ls: 0, lx: 5, ns: 'sysdefault' }],
  [OPCODE.tableRequest, { st: FUZZED_TABLE, lm: { ru: 1 } }],
  [OPCODE.systemRequest, { st: Buffer.from('SHOW AS JSON USERS') }],
  [OPCODE.systemStatus, { od: 'op-2', st: 'CREATE ROLE r' }],
];

export const SAMPLES: readonly Buffer[] = PAYLOADS.map(([o, payload]) => frame({ o, n: 'fuzz', t: 60_000 }, payload));

/** Mostly not NSON any more. */
export const withSpoiledBytes = (random: Random): Buffer => spoil(random, SAMPLES);

const TYPES: Type[] = [...KEY_TYPES, JSON_TYPE, JSON_TYPE, { kind: 'BINARY' }];

/** Still NSON, but with a member of some map left out or given any other value. */
export function withSpoiledField(random: Random): Buffer {
  const sample = pick(random, SAMPLES);
  const request = decodeNson(sample.subarray(2));
  const mapsIn = (value: Value): Map<string, Value>[] => {
    if (value instanceof Map) return [value, ...[...value.values()].flatMap(mapsIn)];
    return Array.isArray(value) ? value.flatMap(mapsIn) : [];
  };
  const members = mapsIn(request).flatMap((map) => [...map.keys()].map((name) => ({ map, name })));
  const { map, name } = pick(random, members);
  const choice = below(random, 4);
  if (choice === 0) map.delete(name);
  else map.set(name, choice === 1 ? below(random, 40) - 2 : randomValue(random, pick(random, TYPES)));
  return Buffer.concat([sample.subarray(0, 2), encodeNson(Object.fromEntries(request))]);
}
