// Keeps a program's writes to a fixed path out of the host's file system.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';

/** The command that, run in a private mount namespace, sends all writes under `directory` to `store`. */
export function overlayCommand(directory: string, store: string): string[] {
  const [upper, work] = [join(store, directory, 'upper'), join(store, directory, 'work')];
  for (const path of [upper, work]) mkdirSync(path, { recursive: true });
  return [
    'mount',
    '-n',
    '-t',
    'overlay',
    '-o',
    `lowerdir=${directory},upperdir=${upper},workdir=${work}`,
    'overlay',
    directory,
  ];
}
