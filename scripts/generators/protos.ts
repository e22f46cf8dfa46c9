// proto/**/*.proto -> proto/gen
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { patchLongReads } from '../ts-proto-patch.js';

const GENERATED = 'proto/gen';

execFileSync('node_modules/.bin/buf', ['generate'], { stdio: 'inherit' });

const paths = readdirSync(GENERATED, { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => join(GENERATED, name));
const generated = new Map(paths.map((path) => [path, readFileSync(path, 'utf8')]));
for (const [path, text] of patchLongReads(generated)) writeFileSync(path, text);
