// The charts as a user gets them: packaged.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { helm } from '../cluster/index.js';

/** Runs `work` with the archive that `helm package` makes of a chart's directory. */
export async function withPackaged<T>(chart: string, work: (archive: string) => Promise<T>): Promise<T> {
  const directory = mkdtempSync(join(tmpdir(), 'kvstore-package-'));
  try {
    const [archive] = /\S+\.tgz/.exec(await helm(['package', chart, `--destination=${directory}`])) ?? [];
    return await work(archive!);
  } finally {
    rmSync(directory, { recursive: true });
  }
}
