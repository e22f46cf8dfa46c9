// Shows that the crash tests can fail: each bug here is put into a temporary copy of the engine, and must be caught.
import { expectToCatch } from '../support/planted-bugs.js';

/** For each: the file in the engine, the text to find there, and what to put in its place. */
const BUGS = {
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
  'ignore voids in recovery': ['recovery/replay.ts', 'entry.type === ENTRY.void', 'false'],
  'let readers see half a group': ['group/applier.ts', 'if (pause && cursor.started) gate.close();', 'if (false);'],
};

export function runPlantedBugs(points) {
  const bugs = Object.entries(BUGS).map(([name, [file, replace, planted]]) => ({
    name,
    edits: [{ file: `storage-node/engine/${file}`, replace, with: planted }],
  }));
  expectToCatch(
    bugs,
    () => ['test/crash/run.ts', '--only', 'simulated', '--points', String(points)],
    /^Seed \d+, life/,
  );
}
