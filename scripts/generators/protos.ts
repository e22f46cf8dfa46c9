// proto/**/*.proto -> proto/gen
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const GENERATED = 'proto/gen';

execFileSync('node_modules/.bin/buf', ['generate'], { stdio: 'inherit' });

// ts-proto reads a 64-bit field by way of its text, which costs more than all the rest of a small message.
for (const name of readdirSync(GENERATED, { recursive: true, encoding: 'utf8' })) {
  if (!name.endsWith('.ts')) continue;
  const path = join(GENERATED, name);
  writeFileSync(path, readFileSync(path, 'utf8').replace('Number(int64.toString())', 'Number(int64)'));
}
