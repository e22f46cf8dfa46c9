// Prints a change stream. Rows are printed as the store spells them in JSON, with every digit.
import { Session } from '../../client/session.js';
import type { ClientOptions } from '../../client/options.js';
import { ChangeFeed } from '../../change-feed/change-feed.js';
import { imageStateOf, sequenceIdOf } from '../../client/streams/events.js';
import { DEFAULT_SILENCE_MS } from '../../change-feed/feed-settings.js';
import { openRequestOf } from '../../client/streams/options.js';
import { jsonTextOf } from '../../model/wire-value.js';
import { ValueFormat } from '../../proto/gen/kvstore/v1/request.js';
import type { Change, StreamWarning } from '../../proto/gen/kvstore/v1/streams.js';
import { systemClock as clock } from '../../runtime/clock.js';

const CHECKPOINT_MS = 1000;
const LINES_PER_WRITE = 1000;

export interface WatchFlags {
  readonly from?: 'now' | 'start' | 'checkpoint';
  readonly limit?: number;
  readonly json?: true;
  readonly beforeImages?: true;
  readonly name?: string;
  readonly passDropped?: true;
}

export async function watch(tables: string[], options: ClientOptions, flags: WatchFlags): Promise<void> {
  const { from, name, limit = Number.POSITIVE_INFINITY, beforeImages = false } = flags;
  const session = new Session(options);
  const ending = new AbortController();
  const { signal } = ending;
  const stop = () => ending.abort();
  const onWarning = ({ message }: StreamWarning) => console.error(`warning: ${message}`);
  const settings = {
    beforeImages,
    transactions: false,
    passDroppedTables: flags.passDropped ?? false,
    format: ValueFormat.JSON,
    silenceMs: DEFAULT_SILENCE_MS,
    clock,
    signal,
    onWarning,
  };
  try {
    const feed = await ChangeFeed.open(session, openRequestOf(session, { tables, from, name }), settings, {});
    process.once('SIGINT', stop).once('SIGTERM', stop);
    console.error(`Watching ${feed.tables?.join(', ')}.`);
    const save = () =>
      name &&
      session.send(
        'saveCheckpoint',
        { name, position: feed.handledPosition, member: undefined, passedOnly: false },
        { shard: 0 },
        {},
      );
    let left = limit;
    for (let savedMs = clock.monotonicMs(); left > 0 && !signal.aborted; ) {
      feed.check();
      const lines = takeLines(feed, Math.min(left, LINES_PER_WRITE), flags.json ? jsonLine : textLine);
      left -= lines.length;
      await (lines.length > 0 ? print(lines.join('')) : feed.changed());
      feed.markHandled();
      if (clock.monotonicMs() - savedMs < CHECKPOINT_MS) continue;
      await save();
      savedMs = clock.monotonicMs();
    }
    await save();
    if (left > 0 && flags.limit !== undefined)
      throw new Error(`Interrupted after ${limit - left} of ${limit} changes.`);
  } finally {
    stop();
    session.close();
  }
}

/** It fails if the text was not written, so that no checkpoint is ahead of the output. */
const print = (text: string) =>
  new Promise<void>((resolve, reject) => process.stdout.write(text, (error) => (error ? reject(error) : resolve())));

function takeLines(feed: ChangeFeed, most: number, format: (change: Change) => string): string[] {
  const lines: string[] = [];
  while (lines.length < most) {
    const [change] = feed.take() ?? [];
    if (!change) break;
    lines.push(`${format(change)}\n`);
  }
  return lines;
}

const textOf = (value: Buffer | undefined) => value && jsonTextOf(value);

function jsonLine(change: Change): string {
  const { table, key, row, before, region, timeMs, place } = change;
  const state = imageStateOf(change);
  const members = {
    type: row ? '"put"' : '"delete"',
    table: JSON.stringify(table),
    key: textOf(key),
    row: textOf(row?.value),
    metadata: textOf(row ? row.metadata : change.metadata),
    beforeState: state && `"${state}"`,
    before: textOf(before?.value),
    region: region ? JSON.stringify(region) : undefined,
    time: JSON.stringify(new Date(timeMs)),
    shard: place?.shard,
    sequenceId: `"${sequenceIdOf(change)}"`,
  };
  const present = Object.entries(members).filter(([, text]) => text !== undefined);
  return `{${present.map(([name, text]) => `"${name}":${text}`).join(',')}}`;
}

function textLine(change: Change): string {
  const { table, key, row, before, region, timeMs } = change;
  const state = imageStateOf(change);
  const words = [new Date(timeMs).toISOString(), row ? 'put' : 'delete', table, textOf(row ? row.value : key)];
  return [...words, state && `before: ${textOf(before?.value) ?? state}`, region && `from: ${region}`]
    .filter(Boolean)
    .join(' ');
}
