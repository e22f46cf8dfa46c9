// `npm run test:kube`: runs the kube project against a real Kubernetes made for this run alone. The
// subcommands keep one cluster running between runs instead. See docs/testing-kubernetes.md.
import { join } from 'node:path';
import { endsWithCaller, interactive } from '../support/command.js';
import { buildImages, importImages } from './cluster/image-builder.js';
import { type Layout, layoutOf, repositoryRoot } from './cluster/layout.js';
import {
  checkMachine,
  isRunning,
  networkNamespaceOf,
  removeCluster,
  serverLogTails,
  startCluster,
  withTemporaryCluster,
} from './cluster/lifecycle.js';
import { installTools, toolsDirectory } from './cluster/tools.js';

const usage = `Usage: tsx test/kube/run.ts [VITEST ARGS]    start a cluster, run the tests, remove it
       tsx test/kube/run.ts start             start a cluster that stays, and load the images
       tsx test/kube/run.ts load              build the images from the work tree and load them again
       tsx test/kube/run.ts test [ARGS]       run the tests against that cluster
       tsx test/kube/run.ts exec COMMAND...   run kubectl, helm or a shell in its network
       tsx test/kube/run.ts stop              remove it
       tsx test/kube/run.ts external [ARGS]   run the tests against the cluster in KUBECONFIG`;

const interruption = new AbortController();
const { signal } = interruption;
for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(name, () => interruption.abort(new Error(`interrupted by ${name}`)));
}

const vitest = (args: string[]) => [
  process.execPath,
  join(repositoryRoot, 'node_modules/vitest/vitest.mjs'),
  ...['run', '--root', repositoryRoot, '--project', 'kube', ...args],
];

async function timed(what: string, work: Promise<void>): Promise<void> {
  const startedMs = performance.now();
  await work;
  console.error(`${what} in ${((performance.now() - startedMs) / 1000).toFixed(1)} s`);
}

async function start(layout: Layout): Promise<void> {
  await installTools(signal);
  const failure = new AbortController();
  const either = AbortSignal.any([signal, failure.signal]);
  // Both halves must have ended before anything is cleaned up.
  await Promise.all(
    [
      timed('Started Kubernetes', startCluster(layout, either)),
      timed('Built the images', buildImages(layout, either)),
    ].map((half) => half.catch((error) => failure.abort(error))),
  );
  either.throwIfAborted();
  await timed('Loaded the images', importImages(layout, signal));
}

async function execute(layout: Layout, command: string[]): Promise<number> {
  const env = {
    KVSTORE_TEST_CLUSTER: layout.name,
    PATH: `${toolsDirectory}:${process.env.PATH}`,
    KUBECONFIG: layout.kubeconfig,
    KUBECACHEDIR: join(layout.root, 'kubectl-cache'),
  };
  return interactive([...endsWithCaller('TERM'), 'nsenter', `--net=${networkNamespaceOf(layout)}`, '--', ...command], {
    env,
    signal,
  });
}

async function testOnce(args: string[]): Promise<number> {
  checkMachine();
  return withTemporaryCluster(async (layout) => {
    await start(layout);
    const status = await execute(layout, vitest(args));
    if (!signal.aborted && !(await isRunning(layout))) console.error(`The cluster died.\n${serverLogTails(layout)}`);
    return status;
  });
}

async function testExternal(args: string[]): Promise<number> {
  for (const name of ['KUBECONFIG', 'KVSTORE_TEST_REPOSITORY']) {
    if (!process.env[name]) throw new Error(`set ${name}: see docs/testing-kubernetes.md`);
  }
  return interactive(vitest(args), { env: { KVSTORE_TEST_CLUSTER: 'external' }, signal });
}

async function startKept(layout: Layout): Promise<void> {
  checkMachine();
  if (await isRunning(layout)) throw new Error(`the cluster "${layout.name}" is already running`);
  await removeCluster(layout);
  try {
    await start(layout);
  } catch (error) {
    await removeCluster(layout);
    throw error;
  }
  console.error(`Logs are in ${layout.logs}. Try: npx tsx test/kube/run.ts exec kubectl get nodes`);
}

async function main(args: string[]): Promise<number> {
  const [subcommand, ...rest] = args;
  const kept = layoutOf(process.env.KVSTORE_KUBE_NAME ?? 'dev');
  if (['load', 'test', 'exec'].includes(subcommand ?? '') && !(await isRunning(kept))) {
    throw new Error(`the cluster "${kept.name}" is not running: use "start" first`);
  }
  switch (subcommand) {
    case 'start':
      await startKept(kept);
      return 0;
    case 'load':
      await timed('Built the images', buildImages(kept, signal));
      await timed('Loaded the images', importImages(kept, signal));
      return 0;
    case 'test':
      return execute(kept, vitest(rest));
    case 'exec':
      return execute(kept, rest);
    case 'stop':
      await removeCluster(kept);
      return 0;
    case 'external':
      return testExternal(rest);
    case '--help':
      console.log(usage);
      return 0;
    default:
      return testOnce(args);
  }
}

try {
  process.exitCode = await main(process.argv.slice(2));
} catch (error) {
  console.error(`test:kube: ${((signal.aborted ? signal.reason : error) as Error).message}`);
  process.exitCode = 1;
}
