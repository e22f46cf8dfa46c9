// Runs a corpus through the protocol of Oracle's SDKs, with the requests that they send. It is not one of them, because
// each loses something on the way: Node's a timestamp's nanoseconds, and the difference between 1 and 1.0.
import { formatJson } from '../../model/json.js';
import { Instant } from '../../model/timestamp.js';
import type { Value } from '../../model/value.js';
import type { Message } from '../../storage-node/api/http/nson-writer.js';
import { OPCODE } from '../../storage-node/api/http/opcodes.js';
import { ERROR, Refusal } from '../../storage-node/api/http/refusal.js';
import { call } from '../../storage-node/api/http/testing/wire-client.js';
import { eventually, PATIENT_MS } from '../support/store.js';
import type { Loader } from './driver.js';

const REFUSALS: readonly number[] = [
  ERROR.illegalArgument,
  ERROR.tableNotFound,
  ERROR.indexNotFound,
  ERROR.keyTooLarge,
  ERROR.rowTooLarge,
];
const TABLE_STATEMENT = /^\s*(create|alter|drop)\s+(table|index)\b/i;
/** ACTIVE and DROPPED. */
const FINAL_STATES: readonly unknown[] = [0, 2];

function withoutZones(value: Value): Value {
  if (Array.isArray(value)) return value.map(withoutZones);
  if (value instanceof Map) return new Map([...value].map(([name, member]) => [name, withoutZones(member)]));
  return value instanceof Instant ? value.withoutZone() : value;
}

export function httpDriver(endpoint: string): Loader {
  const send = (o: number, payload: Message, n?: Value) => call(endpoint, { o, n, t: PATIENT_MS }, payload);

  async function changeTable(st: string): Promise<string> {
    const started = await send(OPCODE.tableRequest, { st });
    const state = async () => (await send(OPCODE.getTable, { od: started.get('od') }, started.get('n'))).get('as');
    if (!FINAL_STATES.includes(started.get('as')))
      await eventually(st, async () => FINAL_STATES.includes(await state()));
    return '';
  }

  async function askSystem(st: string): Promise<string> {
    const started = await send(OPCODE.systemRequest, { st: Buffer.from(st) });
    const ended = async () => (await send(OPCODE.systemStatus, { od: started.get('od') })).get('ta') === 0;
    if (started.get('ta') !== 0) await eventually(st, ended);
    return (started.get('rs') as string | undefined) ?? '';
  }

  return {
    widensFloats: true,
    namesZone: false,
    execute: (statement) => (TABLE_STATEMENT.test(statement) ? changeTable(statement) : askSystem(statement)),
    put: (table, l, metadata) =>
      send(OPCODE.put, { l, mt: metadata === undefined ? undefined : formatJson(metadata) }, table),
    async query(st, variables = {}, nl) {
      const bv = Object.entries(variables).map(([name, l]) => ({
        m: Array.isArray(variables) ? `#${Number(name) + 1}` : name,
        l,
      }));
      let pq = bv.length > 0 ? (await send(OPCODE.prepare, { st })).get('pq') : undefined;
      let ck: Value | undefined;
      const rows: Value[] = [];
      do {
        const page = await send(OPCODE.query, { ...(pq ? { pq, bv } : { st }), ck, nl });
        rows.push(...(page.get('qr') as Value[]));
        pq ??= page.get('pq');
        ck = page.get('ck');
      } while (ck);
      return rows.map((row) => formatJson(withoutZones(row)));
    },
    isRefusal: (error) => error instanceof Refusal && REFUSALS.includes(error.code),
  };
}
