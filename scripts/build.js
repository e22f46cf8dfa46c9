// Installs the dependencies if they are missing or stale, then compiles. Plain JavaScript, because it runs
// in a fresh clone where nothing but Node exists.
import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const modifiedMs = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function run(command, args) {
  const { status } = spawnSync(command, args, { stdio: 'inherit', shell: process.platform === 'win32' });
  if (status !== 0) process.exit(status ?? 1);
}

const mayInstall = process.env.npm_lifecycle_event !== 'prepare' && !process.argv.includes('--no-install');
const missing = modifiedMs('node_modules/typescript/package.json') === 0;
if (mayInstall && (missing || modifiedMs('package-lock.json') > modifiedMs('node_modules/.package-lock.json'))) {
  console.error('Installing dependencies...');
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error']);
}

// Types are checked by `npm run typecheck`, so that starting the store need not wait for it.
// What is marked @internal is left out of the declarations, which are what the package promises.
run('node', ['node_modules/typescript/bin/tsc', '--noCheck', '--stripInternal']);

// Node takes longer to find and link hundreds of small modules than to run them, and a store starts many processes.
// So the command is bundled, with each part that it imports lazily in a file of its own.
const { buildSync } = await import('esbuild');
const { metafile } = buildSync({
  entryPoints: ['cli/main.ts'],
  outdir: 'dist/cli',
  chunkNames: 'part-[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  packages: 'external',
  metafile: true,
});
for (const name of readdirSync('dist/cli')) {
  if (name.startsWith('part-') && !(`dist/cli/${name}` in metafile.outputs)) rmSync(`dist/cli/${name}`);
}

for (const bin of Object.values(JSON.parse(readFileSync('package.json', 'utf8')).bin)) {
  if (modifiedMs(bin) > 0) chmodSync(bin, 0o755);
}
