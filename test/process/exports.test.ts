// What the package exports is promised for good, so a change to it must be a deliberate one.
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryDirectory } from '../../storage-node/engine/testing/temporary-directory.js';
import { run } from '../support/command.js';
import { runAsUser } from '../support/docs.js';

const PROGRAM = `
import * as client from 'kvstore';
import * as engine from 'kvstore/engine';

console.log(JSON.stringify({ client: Object.keys(client), engine: Object.keys(engine) }));
`;

test('both entry points export what they promise, and their declarations are whole', async () => {
  const cwd = temporaryDirectory();
  expect(JSON.parse(await runAsUser(PROGRAM, cwd))).toEqual({
    client: [
      'Decimal',
      'KVStoreError',
      'Timestamp',
      'connect',
      'formatKeyPath',
      'formatKeyRange',
      'inKeyRange',
      'isPrefixRange',
      'parseKeyPath',
      'parseKeyRange',
      'prefixRange',
    ],
    engine: ['EngineError', 'Environment', 'LockError'],
  });

  // This fails if a declaration refers to one that is marked @internal.
  writeFileSync(join(cwd, 'main.mts'), PROGRAM);
  const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'esnext'];
  const types = ['--types', 'node', '--typeRoots', resolve('node_modules/@types')];
  expect(await run([resolve('node_modules/.bin/tsc'), ...flags, ...types, 'main.mts'], { cwd })).toBe('');
});
