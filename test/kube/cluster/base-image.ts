// No image can be pulled, so the base images are put together from this machine's BusyBox and Node.
import { cpSync, mkdirSync, realpathSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { run } from '../../support/command.js';

export async function assembleShell(root: string): Promise<void> {
  copy(root, '/bin/busybox');
  const applets = (await run(['/bin/busybox', '--list'])).trim().split('\n');
  for (const applet of applets.filter((name) => name !== 'busybox')) link(root, 'busybox', `/bin/${applet}`);
  link(root, '/bin/busybox', '/usr/bin/env');
  await run(['install', '--directory', '--mode=1777', join(root, 'tmp')]);
}

export async function assembleNode(root: string): Promise<void> {
  copy(root, process.execPath, '/usr/local/bin/node');
  const libraries = await run(['ldd', process.execPath]);
  for (const [library] of libraries.matchAll(/\/\S+(?= \(0x)/g)) copy(root, library);
  copy(root, join(dirname(process.execPath), '../lib/node_modules/npm'), '/usr/local/lib/node_modules/npm');
  link(root, '../lib/node_modules/npm/bin/npm-cli.js', '/usr/local/bin/npm');
}

function copy(root: string, from: string, to = from): void {
  cpSync(realpathSync(from), join(root, to), { recursive: true });
}

function link(root: string, target: string, path: string): void {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  symlinkSync(target, join(root, path));
}
