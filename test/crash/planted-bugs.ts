// Shows that the crash tests can fail: each bug here is put into a temporary copy of the engine, and must be caught.
import { execFile } from 'node:child_process';
import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const COPIED = ['package.json', 'runtime', 'storage-node/engine', 'test/crash', 'test/simulator/scheduler.ts'];

/** For each: the file in the engine, the text to find there, and what to put in its place. */
export const PLANTED_BUGS = {
  'skip the fsync of the log': ['log/file-appender.ts', 'if (!durable) await this.file.sync();', ''],
  'skip the fsync of the directory': ['log/file-appender.ts', 'if (!this.nameSynced) await', 'if (false) await'],
  'delete a cleaned file before its checkpoint': [
    'cleaner/cleaner.ts',
    'const inUse = filesInUse(record);',
    'const inUse = filesInUse({ trees: [...this.parts.forest.trees.values()] });',
  ],
  'delete files that recovery must replay': ['cleaner/cleaner.ts', 'minAgeFiles), firstNewerFile)', 'minAgeFiles))'],
  'name a checkpoint before it is synced': [
    'log/log.ts',
    'await this.sync();\n    await this.context.anchor',
    'await this.context.anchor',
  ],
  'let a checkpoint see later writes': [
    'tree/node-store.ts',
    'if (node.debt) this.collect(node.debt);\n    node.dirty',
    'node.dirty',
  ],
  'delete what was written during a checkpoint': [
    'checkpoint/checkpointer.ts',
    '{ record, firstNewerFile };',
    '{ record, firstNewerFile: fileOf(record.history.replayFrom) };',
  ],
  'ignore voids in recovery': ['recovery/replay.ts', 'entry.type === ENTRY.void', 'false'],
  'let readers see half a group': ['group/applier.ts', 'if (pause && cursor.started) gate.close();', 'if (false);'],
};

/** Resolves to the failure that the crash tests report, or to undefined if they pass. */
export async function runWithBug(name, points) {
  const [file, original, planted] = PLANTED_BUGS[name];
  const copy = await mkdtemp(join(tmpdir(), 'kvstore-planted-'));
  try {
    for (const path of COPIED) await cp(join(ROOT, path), join(copy, path), { recursive: true });
    const path = join(copy, 'storage-node/engine', file);
    const source = await readFile(path, 'utf8');
    if (source.split(original).length !== 2) throw new Error(`The place for "${name}" is no longer in ${file}.`);
    await writeFile(path, source.replace(original, planted));
    const args = [
      '--import',
      'tsx',
      join(copy, 'test/crash/run.ts'),
      '--points',
      String(points),
      '--only',
      'simulated',
    ];
    const stderr = await new Promise((done) =>
      execFile(process.execPath, args, { cwd: ROOT }, (error, _, output) => done(error ? output : undefined)),
    );
    const failure = stderr?.match(/Seed \d+, life \d+: .*/)?.[0];
    if (stderr !== undefined && !failure) throw new Error(`The copy with "${name}" did not run: ${stderr}`);
    return failure;
  } finally {
    await rm(copy, { recursive: true, force: true });
  }
}
