// The package as a user gets it, installed outside the checkout. Its dependencies come from the npm registry.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { temporaryDirectory } from '../../storage-node/engine/testing/temporary-directory.js';
import { run } from '../support/command.js';

const PROGRAM = `
import { connect, type StoredRow } from 'kvstore';
import { Environment } from 'kvstore/engine';

const store = connect({ timeoutMs: 60_000 });
await store.execute('CREATE TABLE pets (id INTEGER, name STRING, PRIMARY KEY (id))');
const pets = store.table<{ id: number; name: string }, 'id'>('pets');
await pets.put({ id: 1, name: 'Rex' });
const found: StoredRow<{ name: string }> | undefined = await pets.get({ id: 1 });
store.close();

const environment = await Environment.open('embedded', { create: true });
const names = await environment.openDatabase('names', { create: true });
await names.put('pet', found?.row.name ?? '');
console.log(String(await names.get('pet')));
await environment.close();

// @ts-expect-error The types are real ones, and not any.
export const misuses = () => [pets.put({ id: 'one', name: 'Rex' }),
// @ts-expect-error
  names.put(1, 2)];
`;

/** Each is given a clone of the last commit, in which npm may build, and gives what to install. */
const SOURCES = {
  'npm pack': async (clone) => {
    await run(['npm', 'ci', '--ignore-scripts', '--no-audit', '--no-fund'], { cwd: clone });
    return join(clone, (await run(['npm', 'pack', '--silent'], { cwd: clone })).trim());
  },
  'a git URL': async (clone) => `git+${pathToFileURL(clone).href}`,
};

test.each(Object.keys(SOURCES))(
  'installed from %s, it runs a store and both exports have their types',
  async (name) => {
    const [clone, cwd] = ['clone', 'application'].map((part) => join(temporaryDirectory(), part));
    await run(['git', 'clone', '--quiet', '.', clone]);
    mkdirSync(cwd);
    writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
    await run(['npm', 'install', '--no-audit', '--no-fund', await SOURCES[name](clone), '@types/node@20'], { cwd });
    writeFileSync(join(cwd, 'main.ts'), PROGRAM);
    const tsc = resolve('node_modules/.bin/tsc');
    await run([tsc, '--strict', '--module', 'nodenext', '--target', 'esnext', '--types', 'node', 'main.ts'], { cwd });

    const up = spawn('node_modules/.bin/kvstore', ['up', '--port', '0'], { cwd, stdio: ['ignore', 'pipe', 'inherit'] });
    const exited = once(up, 'close');
    onTestFinished(async () => {
      up.kill('SIGINT');
      await exited;
    });
    const { value: ready } = await createInterface({ input: up.stdout })[Symbol.asyncIterator]().next();
    expect(ready).toMatch(/^ready 127\.0\.0\.1:\d+ /);
    expect(await run([process.execPath, 'main.js'], { cwd, env: { KVSTORE_ENDPOINT: ready.split(' ')[1] } })).toBe(
      'Rex\n',
    );
    expect(await run(['node_modules/.bin/kubectl-kvstore', '--help'], { cwd })).toContain('switchover');
  },
);
