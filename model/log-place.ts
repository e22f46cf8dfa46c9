// Places in the shards' logs, of which the position of a change stream is made.

interface Log {
  readonly shard: number;
  /** Tells apart the shards that have had one number. */
  readonly joined: number;
}

interface Place {
  readonly seq: number;
  /** How many row changes of that write lie behind. 0 for all of them. */
  readonly offset: number;
}

export const sameLog = (a: Log, b: Log): boolean => a.shard === b.shard && a.joined === b.joined;

export const placeIn = <P extends Log>(places: readonly P[], log: Log): P | undefined =>
  places.find((place) => sameLog(place, log));

/** For two places in one log. */
export const hasReached = (place: Place, target: Place): boolean =>
  place.seq === target.seq
    ? place.offset === 0 || (target.offset > 0 && place.offset >= target.offset)
    : place.seq > target.seq;

export const startOf = ({ shard, joined }: Log) => ({ shard, joined, epoch: 0, seq: 0, offset: 0 });

/** Whether a shard is among those of one member of a group. A subscriber that is in no group has them all. */
export const belongsTo = (member: { index: number; count: number } | undefined, { shard }: Log): boolean =>
  !member || shard % member.count === member.index;
