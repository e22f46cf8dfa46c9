// Operations on keys and values outside any table.
import { consistencyFromWire, DEPTH, ttlFromWire } from '../../rpc/policies.js';
import type { KeyPath } from '../../model/key-path.js';
import * as wire from '../../proto/gen/kvstore/v1/keys.js';
import type { KeyDelete, KeyPut, KeySelection, WriteResult } from '../tables/interfaces/operations.js';
import type { StoredRecord } from '../tables/stored/stored-record.js';
import type { Tables } from '../tables/tables.js';
import { anywhere, type Handlers, planOf } from './handler.js';
import {
  abortsBatch,
  batchResponseOf,
  conditionOf,
  NO_BYTES,
  pagingOf,
  previousOf,
  required,
  returnPreviousOf,
  writeContextOf,
} from './translation.js';

type WriteRequest = wire.KeyPutRequest | wire.KeyDeleteRequest;
type KeyMethod = 'keyGet' | 'keyPut' | 'keyDelete' | 'keyBatch' | 'keyMultiDelete' | 'keyMultiGet' | 'keyScan';

export function keyHandlers({ keys }: Tables): Handlers<KeyMethod> {
  const write = (request: WriteRequest, deadlineMs: number) =>
    planOf(keys.write(writeOf(request, false), writeContextOf(request, deadlineMs)), (result) =>
      resultOf(result, request),
    );

  const pageFrom = (operation: 'multiGet' | 'scan') =>
    anywhere(async (request: wire.KeyScanRequest, deadlineMs, { actor }) => {
      const context = { consistency: consistencyFromWire(request.consistency), deadlineMs, actor };
      const page = await keys[operation]({ ...selectionOf(request.selection), ...pagingOf(request) }, context);
      const entries = page.items.map(({ key, record }) => entryOf(key, record));
      return { entries, continuation: page.continuation ?? NO_BYTES };
    });

  return {
    keyGet(request, deadlineMs) {
      const key = required(request.key, 'key');
      const consistency = consistencyFromWire(request.consistency);
      const routed = keys.get(key, { consistency, deadlineMs });
      return planOf(routed, (record) => ({ entry: record && entryOf(key, record) }), consistency);
    },
    keyPut: write,
    keyDelete: write,
    keyBatch(request, deadlineMs) {
      const requests = request.writes.map(({ operation }) => required(operation, 'put" or "delete').value);
      const writes = requests.map((each, i) => writeOf(each, abortsBatch(request.writes[i] as wire.KeyWrite, each)));
      return planOf(keys.batch(writes, writeContextOf(request, deadlineMs)), (outcome) =>
        batchResponseOf(outcome, (result, i) => resultOf(result, requests[i] as WriteRequest)),
      );
    },
    keyMultiDelete(request, deadlineMs) {
      const routed = keys.multiDelete(selectionOf(request.selection), writeContextOf(request, deadlineMs));
      return planOf(routed, (deleted) => ({ deleted }));
    },
    keyMultiGet: pageFrom('multiGet'),
    keyScan: pageFrom('scan'),
  };
}

function writeOf(request: WriteRequest, abortIfUnsuccessful: boolean): KeyPut | KeyDelete {
  const key = required(request.key, 'key');
  const condition = conditionOf(request);
  const returnPrevious = returnPreviousOf(request);
  if (!('value' in request)) return { kind: 'delete', key, condition, returnPrevious, abortIfUnsuccessful };
  const ttl = request.ttl && ttlFromWire(request.ttl);
  return { kind: 'put', key, value: request.value, ttl, condition, returnPrevious, abortIfUnsuccessful };
}

function resultOf(result: WriteResult<StoredRecord>, request: WriteRequest): wire.KeyWriteResult {
  const previous = previousOf(result, request, wire.Entry, (record) => entryOf(request.key as KeyPath, record));
  return { success: result.success, version: result.version ?? '', previous };
}

function entryOf(key: KeyPath, { data, version, createdMs, modifiedMs, expiresAtMs }: StoredRecord): wire.Entry {
  return { key: key as wire.Key, value: data, version, createdMs, modifiedMs, expiresMs: expiresAtMs };
}

function selectionOf(selection: wire.KeySelection | undefined): KeySelection {
  const { parent, range, depth } = selection ?? {};
  return { parent, range, depth: depth ? DEPTH.name(depth) : undefined };
}
