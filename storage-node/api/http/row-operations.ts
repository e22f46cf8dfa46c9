// Get, put, delete, write-multiple and multi-delete.
import { ttlToWire } from '../../../rpc/policies.js';
import { KVStoreError } from '../../../model/errors.js';
import { excerpt, formatJson } from '../../../model/json.js';
import { LIMITS } from '../../../model/limits.js';
import { decodeValue, encodeValue } from '../../../model/wire-value.js';
import { ReturnPrevious, ValueFormat } from '../../../proto/gen/kvstore/v1/request.js';
import type * as wire from '../../../proto/gen/kvstore/v1/rows.js';
import type { Exchange, Operation } from './exchange.js';
import { type Fields, needed } from './fields.js';
import type { Message } from './nson-writer.js';
import { OPCODE } from './opcodes.js';
import { consistencyOf, durabilityOf, metadataOf } from './policies.js';
import { illegalArgument } from './refusal.js';

const format = ValueFormat.TYPED;

export const get: Operation = async (exchange, payload, header) => {
  const table = exchange.tableName(header.string('n'));
  const { row } = await exchange.call('get', {
    table,
    key: keyOf(payload),
    consistency: consistencyOf(payload),
    format,
  });
  return {
    r: row && {
      l: decodeValue(row.value as Buffer),
      rv: versionBytes(row.version),
      md: BigInt(row.modifiedMs),
      xp: BigInt(row.expiresMs),
      ct: BigInt(row.createdMs),
      mt: metadataText(row),
    },
  };
};

export const put: Operation = async (exchange, payload, header) => {
  const request = putOf(exchange.tableName(header.string('n')), header.integer('o'), payload);
  return resultOf(await exchange.call('put', { ...request, durability: durabilityOf(payload, exchange.origin) }));
};

export const remove: Operation = async (exchange, payload, header) => {
  const request = deleteOf(exchange.tableName(header.string('n')), header.integer('o'), payload);
  return resultOf(await exchange.call('delete', { ...request, durability: durabilityOf(payload, exchange.origin) }));
};

export const writeMultiple: Operation = async (exchange, payload, header) => {
  const writes = payload.maps('os').map((entry) => writeOf(exchange, entry, header));
  const request = { writes, durability: durabilityOf(payload, exchange.origin), requestId: undefined, format };
  const { success, results, abortedAt } = await exchange.call('batch', request);
  const translated = results.map(resultOf);
  return success ? { ws: translated } : { wf: { wi: abortedAt, wr: translated[0] } };
};

/** The rows that a part has deleted are gone, so the next part is the same request again and needs no position. */
const MORE_TO_DELETE = Buffer.from('more');
/** For a range that is too large to be deleted at once. */
const DELETE_PART_ROWS = 1000;

export const multiDelete: Operation = async (exchange, payload, header) => {
  const range = payload.map('rg');
  const selection = {
    table: exchange.tableName(header.string('n')),
    key: keyOf(payload),
    range: range && { field: range.string('rp'), start: boundOf(range.map('sr')), end: boundOf(range.map('en')) },
    metadata: metadataOf(payload),
    durability: durabilityOf(payload, exchange.origin),
  };
  const continuation = payload.bytes('ck');
  if (continuation && !continuation.equals(MORE_TO_DELETE)) {
    throw illegalArgument('That is not the continuation key of a multi-delete.');
  }
  const send = async (limit: number) => {
    const { deleted } = await exchange.call('multiDelete', { ...selection, limit, requestId: undefined });
    return { nd: deleted, ck: limit > 0 && deleted === limit ? MORE_TO_DELETE : undefined };
  };
  // A delete writes only keys, so each row counts as the least that a write can: one KB.
  const limit = Math.min(payload.count('mw', 'The most to write'), LIMITS.multiDeleteRecords);
  if (limit > 0 || continuation) return send(limit || DELETE_PART_ROWS);
  return send(0).catch((error: unknown) => {
    if (error instanceof KVStoreError && error.code === 'LIMIT_EXCEEDED') return send(DELETE_PART_ROWS);
    throw error;
  });
};

const keyOf = (fields: Fields) => encodeValue(needed(fields.value('k'), 'a key'));
const versionOf = (fields: Fields) => needed(fields.bytes('rv'), 'a version to match').toString('base64url');
const versionBytes = (version: string) => Buffer.from(version, 'base64url');
const metadataText = ({ metadata }: wire.Row) => metadata && formatJson(decodeValue(metadata));

function boundOf(bound: Fields | undefined): wire.FieldBound | undefined {
  return (
    bound && { value: encodeValue(needed(bound.value('l'), 'a value in each bound')), inclusive: bound.flag('in') }
  );
}

function writeOf(exchange: Exchange, entry: Fields, header: Fields): wire.Write {
  const table = exchange.tableName(entry.string('n') || header.string('n'));
  const opcode = entry.integer('o');
  const deletes = opcode === OPCODE.delete || opcode === OPCODE.deleteIfVersion;
  return {
    operation: deletes
      ? { $case: 'delete', value: deleteOf(table, opcode, entry) }
      : { $case: 'put', value: putOf(table, opcode, entry) },
    abortIfUnsuccessful: entry.flag('a'),
    continueIfUnsuccessful: !entry.flag('a'),
  };
}

/** What puts and deletes have alike. One that matches a version has no use for the old row once it has succeeded. */
function writeSettingsOf(table: string, matchesVersion: boolean, fields: Fields) {
  const wanted = matchesVersion ? ReturnPrevious.ALL_ON_FAILURE : ReturnPrevious.ALL;
  return {
    table,
    condition: matchesVersion ? ({ $case: 'ifVersion', value: versionOf(fields) } as const) : undefined,
    returnPrevious: fields.flag('rr') ? wanted : ReturnPrevious.UNSPECIFIED,
    metadata: metadataOf(fields),
    durability: undefined,
    requestId: undefined,
    format,
  };
}

function deleteOf(table: string, opcode: number | undefined, fields: Fields): wire.DeleteRequest {
  return { ...writeSettingsOf(table, opcode === OPCODE.deleteIfVersion, fields), key: keyOf(fields) };
}

function putOf(table: string, opcode: number | undefined, fields: Fields): wire.PutRequest {
  const request: wire.PutRequest = {
    ...writeSettingsOf(table, opcode === OPCODE.putIfVersion, fields),
    row: encodeValue(needed(fields.takeValue('l'), 'a row')),
    expiry: expiryOf(fields),
    exactMatch: fields.flag('ec'),
    overrideIdentity: false,
  };
  if (opcode === OPCODE.putIfAbsent) request.condition = { $case: 'ifAbsent', value: true };
  else if (opcode === OPCODE.putIfPresent) request.condition = { $case: 'ifPresent', value: true };
  else if (opcode !== OPCODE.put && opcode !== OPCODE.putIfVersion) {
    throw illegalArgument(`Operation ${opcode} is neither a put nor a delete.`);
  }
  return request;
}

function expiryOf(fields: Fields): wire.PutRequest['expiry'] {
  const text = fields.string('tt');
  if (text === '') return fields.flag('ut') ? { $case: 'useTableTtl', value: true } : undefined;
  const [, count, unit] = /^(\d{1,9}) (HOURS|DAYS)$/.exec(text.toUpperCase()) ?? [];
  if (!unit) throw illegalArgument(`A time to live is a number of HOURS or DAYS, not ${excerpt(text)}.`);
  return { $case: 'ttl', value: ttlToWire({ count: Number(count), unit: unit as 'HOURS' | 'DAYS' }) };
}

function resultOf({ success, version, generated, previous }: Partial<wire.WriteResult>): Message {
  return {
    ss: success,
    rv: version ? versionBytes(version) : undefined,
    gn: generated && decodeValue(generated),
    ri: previous && {
      el: decodeValue(previous.value as Buffer),
      ev: versionBytes(previous.version),
      em: BigInt(previous.modifiedMs),
      ct: BigInt(previous.createdMs),
      ed: metadataText(previous),
    },
  };
}
