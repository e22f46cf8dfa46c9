// Shows that a harness can fail: it is run on a temporary copy of the project with a bug written into the source.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export type Edit = { file: string; replace: string; with: string };

/** Runs `use` on a copy with the edits made. An edit that no longer fits the source is an error. */
function withPlantedBug<T>(edits: readonly Edit[], use: (directory: string) => T): T {
  const directory = mkdtempSync(join(tmpdir(), 'kvstore-planted-'));
  try {
    const files = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
    for (const file of files.toString().split('\0').filter(Boolean)) {
      if (existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(directory, file), { preserveTimestamps: true });
    }
    symlinkSync(join(ROOT, 'node_modules'), join(directory, 'node_modules'));
    for (const edit of edits) {
      const parts = readFileSync(join(directory, edit.file), 'utf8').split(edit.replace);
      if (parts.length !== 2)
        throw new Error(`${edit.file} has "${edit.replace}" ${parts.length - 1} times, not once.`);
      writeFileSync(join(directory, edit.file), parts.join(edit.with));
    }
    return use(directory);
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

/**
 * Runs a harness once for each bug. It has caught the bug only if it fails and says something that matches
 * `verdict`: a crash or a timeout does not count. Sets the exit code.
 */
export function expectToCatch<Bug extends { name: string; edits: readonly Edit[] }>(
  bugs: readonly Bug[],
  command: (bug: Bug) => string[],
  verdict: RegExp,
) {
  let caught = 0;
  for (const bug of bugs) {
    const { status, stdout, stderr } = withPlantedBug(bug.edits, (cwd) => {
      // Never an install, which would empty the real node_modules through the link.
      execFileSync(process.execPath, ['scripts/build.js', '--no-install'], { cwd });
      return spawnSync(process.execPath, ['--import', 'tsx', ...command(bug)], { cwd, encoding: 'utf8' });
    });
    const finding = status === 1 ? stdout.split('\n').find((line) => verdict.test(line)) : undefined;
    console.log(finding ? `Caught "${bug.name}": ${finding}` : `MISSED "${bug.name}":\n${stdout}${stderr}`);
    if (finding) caught++;
  }
  console.log(`${caught} passed, ${bugs.length - caught} failed`);
  process.exitCode = caught === bugs.length ? 0 : 1;
}
