// Answers the body of a data request: checks its version, and hands it to its operation.
import { KVStoreError } from '../../../model/errors.js';
import { type Backend, Exchange, type Operation, type Origin } from './exchange.js';
import { Fields } from './fields.js';
import { decodeNson } from './nson-reader.js';
import { PACKED } from './nson-types.js';
import { encodeNson } from './nson-writer.js';
import { OPCODE } from './opcodes.js';
import { prepare, query } from './query-operations.js';
import { ERROR, illegalArgument, malformed, Refusal, refusalOf } from './refusal.js';
import { changeReplica, getReplicaStats } from './replica-operations.js';
import { get, multiDelete, put, remove, writeMultiple } from './row-operations.js';
import { systemRequest, systemStatus } from './system-operations.js';
import { cloudOnly, getIndexes, getTable, listTables, tableRequest } from './table-operations.js';

export const SERIAL_VERSION = 4;
/** A body larger than this takes long enough to decode that its sender is checked first. */
const TRUSTED_BYTES = 256 * 1024;

const OPERATIONS = new Map<number | undefined, Operation>([
  [OPCODE.delete, remove],
  [OPCODE.deleteIfVersion, remove],
  [OPCODE.get, get],
  [OPCODE.put, put],
  [OPCODE.putIfAbsent, put],
  [OPCODE.putIfPresent, put],
  [OPCODE.putIfVersion, put],
  [OPCODE.query, query],
  [OPCODE.prepare, prepare],
  [OPCODE.writeMultiple, writeMultiple],
  [OPCODE.multiDelete, multiDelete],
  [OPCODE.getTable, getTable],
  [OPCODE.getIndexes, getIndexes],
  [OPCODE.getTableUsage, () => cloudOnly('Usage records')],
  [OPCODE.listTables, listTables],
  [OPCODE.tableRequest, tableRequest],
  [OPCODE.systemRequest, systemRequest],
  [OPCODE.systemStatus, systemStatus],
  [OPCODE.addReplica, changeReplica('addReplica')],
  [OPCODE.dropReplica, changeReplica('dropReplica')],
  [OPCODE.getReplicaStats, getReplicaStats],
]);

/** A failure is an answer too. It rejects only for a fault of the node's own. */
export async function answerData(backend: Backend, origin: Origin, body: Buffer): Promise<Buffer> {
  let exchange: Exchange | undefined;
  try {
    if (body.length < 2) throw malformed('It ends too soon.');
    if (body.readInt16BE() !== SERIAL_VERSION) return versionRefusal(body.readInt16BE());
    if (body.length > TRUSTED_BYTES) await new Exchange(backend, origin, 0).call('getTopology', {});
    if (origin.paid?.isLarge) await backend.turns.nextTurn();
    const request = new Fields(decodeNson(body.subarray(2), origin.paid?.tally()));
    const header = request.map('h');
    if (!header) throw malformed('It has no header.');
    const operation = OPERATIONS.get(header.integer('o'));
    if (!operation) throw new Refusal(ERROR.unknownOperation, `There is no operation ${header.integer('o')}.`);
    exchange = new Exchange(backend, origin, header.count('t', 'A timeout'));
    return encodeNson({ e: 0, ...(await operation(exchange, request.map('p') ?? new Fields(new Map()), header)) });
  } catch (error) {
    if (error instanceof Refusal) return encodeRefusal(error);
    if (!(error instanceof KVStoreError)) throw error;
    // An SDK that has no credentials would be told to log in again for ever.
    if (error.code === 'UNAUTHENTICATED' && origin.token === '') return encodeRefusal(illegalArgument(error.message));
    return encodeRefusal(refusalOf(error, exchange?.sdkOutOfTime ?? false));
  }
}

export const encodeRefusal = ({ code, message }: Refusal): Buffer => encodeNson({ e: code, x: message });

/** In the form of the versions before NSON, which every SDK knows: the code, and then a string with no type. */
function versionRefusal(version: number): Buffer {
  const text = Buffer.from(`Serial version ${version} is not supported. Use an SDK that speaks ${SERIAL_VERSION}.`);
  return Buffer.concat([Buffer.of(ERROR.serialVersion, PACKED.bias + text.length), text]);
}
