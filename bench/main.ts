// `npm run bench -- NAME [ARGS]` runs bench/NAME.ts. With no name, it runs the comparisons and the costs.
import { readdirSync } from 'node:fs';

const BY_DEFAULT = ['engine', 'cluster', 'cost'];

const names = readdirSync(new URL('.', import.meta.url))
  .filter((file) => file.endsWith('.js') && file !== 'main.js')
  .map((file) => file.slice(0, -'.js'.length));
const [name, ...args] = process.argv.slice(2);

if (name === undefined || names.includes(name)) {
  for (const each of name === undefined ? BY_DEFAULT : [name]) {
    const benchmark: { run(args: string[]): Promise<void> } = await import(`./${each}.js`);
    await benchmark.run(args);
  }
} else {
  console.error(`Usage: npm run bench -- [NAME [ARGS]], where NAME is one of: ${names.join(', ')}.`);
  process.exitCode = 1;
}
