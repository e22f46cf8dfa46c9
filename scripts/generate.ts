// Rewrites every generated file by running each module in generators/, or those named on the command line.
import { readdirSync } from 'node:fs';

const directory = new URL('generators/', import.meta.url);
const named = process.argv.slice(2).map((name) => `${name}.ts`);

for (const file of named.length > 0 ? named : readdirSync(directory).sort()) {
  await import(new URL(file, directory).href);
}
