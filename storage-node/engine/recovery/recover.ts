// Opens a directory: locks it, finds the end of the log, and rebuilds the state from the last checkpoint.
import { Cache } from '../cache/cache.js';
import { type CheckpointRecord, readCheckpoint } from '../checkpoint/checkpoint-record.js';
import type { CoreOptions } from '../core.js';
import { unlessMissing } from '../disk/disk.js';
import { EngineError } from '../errors.js';
import { Applier } from '../group/applier.js';
import { History } from '../group/history.js';
import { Health } from '../health.js';
import { ANCHOR_FILE, Anchor, createAnchor, readAnchor } from '../log/anchor.js';
import { FreeSpace } from '../log/free-space.js';
import { Log } from '../log/log.js';
import { LogFiles } from '../log/log-files.js';
import { Pacer } from '../pacer.js';
import { cacheBudgetBytes, type Settings } from '../settings/settings.js';
import type { StoreParts } from '../store-parts.js';
import { StoreTime } from '../store-time.js';
import { Forest } from '../tree/forest.js';
import { findLogEnd, settleLogEnd } from './log-end.js';
import { lastDeletedFile, lostFiles, replay } from './replay.js';

export interface Recovered {
  readonly parts: StoreParts;
  readonly checkpoint: CheckpointRecord;
  readonly replayed: { readonly groups: number; readonly bytes: number };
  readonly tornBytes: number;
  /** Lets go of the files, the memory and the lock, and writes nothing. */
  readonly release: () => Promise<void>;
}

type Defer = (undo: () => unknown) => void;

export async function recover(options: CoreOptions): Promise<Recovered> {
  const undos: (() => unknown)[] = [];
  const release = async () => {
    // Each step is tried whatever became of the one before, above all the last, which is the lock.
    for (const undo of undos.splice(0).reverse()) await Promise.resolve(undo()).catch(() => {});
  };
  try {
    return { ...(await assemble(options, (undo) => undos.push(undo))), release };
  } catch (error) {
    await release();
    throw error;
  }
}

async function assemble(options: CoreOptions, defer: Defer): Promise<Omit<Recovered, 'release'>> {
  const { clock, settings, onProgress } = options;
  const { files, anchor } = await openDirectory(options, defer);
  files.recovering = true;
  onProgress?.({ phase: 'find-end', doneBytes: 0, totalBytes: files.last?.bytes ?? 0 });
  const end = await findLogEnd(files, anchor.state);
  const checkpoint = await readCheckpoint(files, anchor.state);
  const [lost] = lostFiles(files, checkpoint);
  if (lost) throw lost;
  if (!settings.current.readOnly) await settleLogEnd(files, anchor, end);

  const health = new Health();
  const log = new Log({ clock, settings, health, files, anchor }, end.next);
  const time = new StoreTime(clock, options.timeSource, checkpoint.time);
  const context = { clock, time, settings, health, files, anchor, log, cache: cacheFor(settings, defer) };
  const comparatorOf = options.comparatorOf ?? (() => undefined);
  const forest = new Forest(context, comparatorOf, checkpoint.trees);
  const history = new History(checkpoint.history);
  history.index.forgetThrough(lastDeletedFile(files));
  const space = new FreeSpace(context, log, (message) => options.onWarning?.(message));
  const applier = new Applier(forest, history);
  const parts = { ...context, forest, history, space, applier, comparatorOf, pacer: new Pacer(context) };
  defer(() => {
    health.closing = true;
    space.close();
    for (const tree of forest.trees.values()) forest.drop(tree);
    return log.close();
  });

  const replayed = await replay(parts, checkpoint.history.replayFrom, onProgress);
  files.recovering = false;
  time.resume(history.last.seq === 0 ? undefined : history.index.newestMs);
  await space.measure();
  return { parts, checkpoint, replayed, tornBytes: end.tornBytes };
}

async function openDirectory(options: CoreOptions, defer: Defer): Promise<{ files: LogFiles; anchor: Anchor }> {
  const { disk, directory, settings } = options;
  const { readOnly } = settings.current;
  const mayCreate = options.create !== false && !readOnly;
  const notFound = () => new EngineError('NOT_FOUND', `There is no store in ${directory}.`);
  if (mayCreate) await disk.makeDirectory(directory);
  const lock = await unlessMissing(readOnly ? disk.registerReader(directory) : disk.lock(directory));
  if (!lock) throw notFound();
  defer(() => lock.release());
  let found = await readAnchor(disk, directory);
  const files = await LogFiles.discover(disk, directory, settings);
  defer(() => files.close());
  if (!found && files.last) throw new EngineError('DAMAGED', `The file ${ANCHOR_FILE} is missing from ${directory}.`);
  if (!found && !mayCreate) throw notFound();
  found ??= await createAnchor(disk, directory);
  if (found.spoiledCopy !== undefined) options.onWarning?.(`One copy in the file ${ANCHOR_FILE} fails its checksum.`);
  if (!readOnly) {
    for (const home of files.homes) await disk.makeDirectory(home);
    // An earlier process may have died between creating the anchor and syncing its name.
    await disk.syncDirectory(directory);
  }
  const anchor = new Anchor(disk, directory, found);
  defer(() => anchor.close());
  return { files, anchor };
}

let sharedCache: Cache | undefined;

function cacheFor(settings: Settings, defer: Defer): Cache {
  const make = () => new Cache(cacheBudgetBytes(settings.current), settings.current.evictBytes);
  const cache = settings.current.sharedCache ? (sharedCache ??= make()) : make();
  const resize = () => {
    cache.settingBytes = cacheBudgetBytes(settings.current);
    cache.slackBytes = settings.current.evictBytes;
  };
  resize();
  defer(settings.onChange(resize));
  return cache;
}
