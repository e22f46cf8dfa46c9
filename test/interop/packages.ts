// Installs other languages' packages once, in a cache outside the checkout. A name includes the packages' version.
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { run } from '../support/command.js';

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'kvstore');

async function installed(name: string, install: (directory: string) => Promise<unknown>): Promise<string> {
  const directory = join(CACHE, name);
  if (!existsSync(join(directory, 'installed'))) {
    await install(directory);
    await writeFile(join(directory, 'installed'), '');
  }
  return directory;
}

/** Gives the interpreter. */
export async function installPython(name: string, packages: readonly string[]): Promise<string> {
  const pythonIn = (directory: string) => join(directory, 'bin', 'python');
  const environment = await installed(`python-${name}`, async (directory) => {
    await run(['python3', '-m', 'venv', '--clear', directory]);
    await run([pythonIn(directory), '-m', 'pip', 'install', '--quiet', '--only-binary', ':all:', ...packages]);
  });
  return pythonIn(environment);
}

/** Gives the executable. */
export async function installNode(version: string): Promise<string> {
  const name = `node-${process.platform}-${process.arch}`;
  const install = (directory: string) =>
    run(['npm', 'install', '--prefix', directory, '--ignore-scripts', '--no-audit', '--no-fund', `${name}@${version}`]);
  return join(await installed(`node-${version}`, install), 'node_modules', name, 'bin', 'node');
}

/** Gives the class path. */
export async function installJars(name: string, pom: string): Promise<string> {
  const copy = (directory: string) =>
    run([
      'mvn',
      '--quiet',
      '--batch-mode',
      '-f',
      pom,
      'dependency:copy-dependencies',
      `-DoutputDirectory=${directory}`,
    ]);
  return join(await installed(`java-${name}`, copy), '*');
}
