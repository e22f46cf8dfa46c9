// While partitions are being copied away, each write to them also notes its keys, in the same group and in log
// order. The other shard follows those notes, so a move resumes where it was after any failover.
import type { ShardTransaction } from '../../replication/shard.js';
import { REQUESTS } from '../exactly-once.js';
import { JOURNAL, NO_BYTES, ownerIdOf, RAW_KEYS } from '../stored/databases.js';

const SEQ_BYTES = 6;

export function journaling(transaction: ShardTransaction, seq: number): ShardTransaction {
  const note = (database: string, key: Buffer) => {
    // Index entries are not copied: the other shard derives its own.
    if (database !== RAW_KEYS && database !== REQUESTS && ownerIdOf(database) === undefined) return;
    const head = Buffer.allocUnsafe(SEQ_BYTES + 1 + database.length);
    head.writeUIntBE(seq, 0, SEQ_BYTES);
    head[SEQ_BYTES] = head.write(database, SEQ_BYTES + 1, 'latin1');
    transaction.put(JOURNAL, Buffer.concat([head, key]), NO_BYTES);
  };
  return {
    get: (database, key) => transaction.get(database, key),
    scan: (database, options) => transaction.scan(database, options),
    removeDatabase: (database) => transaction.removeDatabase(database),
    put(database, key, value, expiresAtMs) {
      note(database, key);
      transaction.put(database, key, value, expiresAtMs);
    },
    delete(database, key) {
      note(database, key);
      transaction.delete(database, key);
    },
  };
}

export function readNote(note: Buffer): { database: string; key: Buffer } {
  const keyStart = SEQ_BYTES + 1 + note.readUInt8(SEQ_BYTES);
  return { database: note.toString('latin1', SEQ_BYTES + 1, keyStart), key: note.subarray(keyStart) };
}
