// Writes a new store as a bare log of groups, whose trees are built when it is first opened. That needs no comparator.
import { join } from 'node:path';
import type { Clock } from '../../../runtime/clock.js';
import { EMPTY_CHECKPOINT, encodeCheckpoint } from '../checkpoint/checkpoint-record.js';
import { type Disk, unlessMissing } from '../disk/disk.js';
import { EngineError } from '../errors.js';
import { writeGroupFields } from '../group/group-entry.js';
import { OP, type PayloadReader, sealPayload, writeDelete, writePut, writeTree } from '../group/payload.js';
import { ANCHOR_FILE } from '../log/anchor.js';
import { LogByteWriter } from '../log/bytes.js';
import { ENTRY, ENTRY_HEADER_BYTES } from '../log/format.js';
import { type Recovered, recover } from '../recovery/recover.js';
import type { LogPoint } from '../replicated-store.js';
import { Settings } from '../settings/settings.js';

const GROUP_BYTES = 256 * 1024;
/** The anchor has this name until the copy is complete, so that an interrupted one does not open. */
const UNFINISHED_ANCHOR = 'anchor.unfinished';

export type CopiedWrite = Pick<PayloadReader, 'kind' | 'tree' | 'customOrder' | 'key' | 'value' | 'expiresAtMs'>;

export class LogCopy {
  hasCustomOrder = false;
  private writer = new LogByteWriter();
  private tree: string | undefined;

  private constructor(
    private readonly store: Recovered,
    private last: LogPoint,
  ) {}

  /** Calls `fill` to supply the writes. Their groups are numbered on from `last`, so that no number is used twice. */
  static async write(
    { disk, clock, directory }: { disk: Disk; clock: Clock; directory: string },
    last: LogPoint,
    fill: (copy: LogCopy) => Promise<void>,
  ): Promise<LogCopy> {
    if ((await unlessMissing(disk.list(directory)))?.some((name) => name !== 'lost+found')) {
      throw new EngineError('ALREADY_EXISTS', `${directory} is not empty. Name a new directory.`);
    }
    const store = await recover({ disk, clock, directory, settings: new Settings() });
    try {
      const { log } = store.parts;
      const history = { ...EMPTY_CHECKPOINT.history, appliedSeq: last.seq, epochStarts: last.seq > 0 ? [last] : [] };
      const fields = encodeCheckpoint({ ...EMPTY_CHECKPOINT, history });
      await log.commitCheckpoint(log.append(ENTRY.checkpoint, fields), ENTRY_HEADER_BYTES + fields.length);
      await disk.rename(join(directory, ANCHOR_FILE), join(directory, UNFINISHED_ANCHOR));
      await disk.syncDirectory(directory);
      const copy = new LogCopy(store, last);
      await fill(copy);
      await copy.endGroup();
      await log.shutDown();
      await disk.rename(join(directory, UNFINISHED_ANCHOR), join(directory, ANCHOR_FILE));
      await disk.syncDirectory(directory);
      return copy;
    } finally {
      await store.release();
    }
  }

  async add({ kind, tree, customOrder, key, value, expiresAtMs }: CopiedWrite): Promise<void> {
    if (this.writer.length + value.length > GROUP_BYTES) await this.endGroup();
    if (tree !== this.tree) writeTree(this.writer, Buffer.from(tree), customOrder);
    this.tree = tree;
    this.hasCustomOrder ||= customOrder;
    if (kind === 'put') writePut(this.writer, key, value, expiresAtMs);
    else if (kind === 'delete') writeDelete(this.writer, key);
    else this.writer.byte(OP.drop);
  }

  private async endGroup(): Promise<void> {
    const { log } = this.store.parts;
    if (this.writer.length === 0) return;
    const group = { epoch: this.last.epoch, seq: this.last.seq + 1, payload: sealPayload(this.writer) };
    log.append(ENTRY.group, writeGroupFields(new LogByteWriter(), group, group.seq), group.payload);
    this.last = group;
    this.writer = new LogByteWriter();
    this.tree = undefined;
    if (log.backlogged) await log.flush();
  }
}
