// A model of the partition map, so that the control loop can add and remove shards. It moves counts, not rows: the
// real moves are tested with the tables layer.
import { KVStoreError } from '../../model/errors.js';
import type { LayoutStatus, MoveStatus } from '../../proto/gen/kvstore/internal/v1/control.js';
import type * as calls from '../../proto/gen/kvstore/internal/v1/layout.js';
import type { Scheduler } from './scheduler.js';

const MOVE_MS = 300;

export class ModelLayout {
  status: LayoutStatus | undefined;

  constructor(private readonly scheduler: Scheduler) {}

  initialize({ partitions, shards }: calls.InitializeRequest) {
    const share = (shard: number) => Math.floor(partitions / shards) + Number(shard < partitions % shards);
    const owned = Object.fromEntries(Array.from({ length: shards }, (_, shard) => [shard, share(shard)]));
    this.status ??= { version: 1, partitions, owned, move: undefined, pastEpochs: {} };
  }

  addShard({ layoutVersion, shard }: calls.AddShardRequest) {
    this.#change({ [shard]: 0, ...this.#at(layoutVersion).owned });
  }

  removeShard({ layoutVersion, shard }: calls.RemoveShardRequest) {
    const { [shard]: partitions, ...others } = this.#at(layoutVersion).owned;
    if (partitions > 0) throw new KVStoreError('FAILED_PRECONDITION', `Shard ${shard} owns partitions.`);
    this.#pastEpochs = { ...this.#pastEpochs, [shard]: (this.#pastEpochs[shard] ?? 0) + 1 };
    this.#change(others);
  }

  movePartitions({ layoutVersion, fromShard, toShard, partitions }: calls.MovePartitionsRequest) {
    const { owned } = this.#at(layoutVersion);
    if (!(owned[fromShard] >= partitions && toShard in owned)) throw new KVStoreError('FAILED_PRECONDITION', 'No.');
    this.#change(owned, { fromShard, toShard, partitions, copiedBytes: 0 });
    this.scheduler.after(MOVE_MS, () =>
      this.#change({ ...owned, [fromShard]: owned[fromShard] - partitions, [toShard]: owned[toShard] + partitions }),
    );
  }

  /** The shard holds data, or is about to. */
  needs(shard: number) {
    return (this.status?.owned[shard] ?? 0) > 0 || this.status?.move?.toShard === shard;
  }

  #at(version: number) {
    if (this.status?.version === version && !this.status.move) return this.status;
    throw new KVStoreError('FAILED_PRECONDITION', 'The map has changed, or partitions are moving.');
  }

  /** Every shard that has been removed had an epoch, and most had no second. */
  #pastEpochs = {};

  #change(owned: LayoutStatus['owned'], move?: MoveStatus) {
    const { version, partitions } = this.status as LayoutStatus;
    this.status = { version: version + 1, partitions, owned, move, pastEpochs: this.#pastEpochs };
  }
}
