// npm run conformance -- DIR: runs a corpus of SQL cases against a real store of several shards.
import { Command, Option } from 'commander';
import { wholeNumber } from '../../cli/options.js';
import { startStore } from '../support/store.js';
import { readCorpus } from './corpus.js';
import { grpcDriver } from './grpc-driver.js';
import { httpDriver } from './http-driver.js';
import { runSuite, type Verdict } from './suite.js';

const command = new Command('conformance')
  .argument('<dir>', 'a directory with one JSON file for each suite')
  .addOption(
    new Option('--protocol <name>', 'what to reach the store through').choices(['grpc', 'http']).default('grpc'),
  )
  .option('--suite <names...>', 'run only these suites')
  .option('--at-least <count>', 'succeed if this many cases pass, whatever the rest do', wholeNumber(0, 1e9))
  .option('--shards <count>', 'the shards of the store', wholeNumber(1, 16), 3)
  .option('--page-size <rows>', 'the most rows in one page', wholeNumber(1, 10_000))
  .option('--verbose', 'show each failed statement, and how its result differs')
  .parse();
const options = command.opts<{
  protocol: 'grpc' | 'http';
  suite?: string[];
  atLeast?: number;
  shards: number;
  pageSize?: number;
  verbose?: boolean;
}>();

const corpus = await readCorpus(command.args[0] as string).catch((error: Error) =>
  command.error(`error: ${error.message}`),
);
const unknown = options.suite?.find((name) => !corpus.some(({ suite }) => suite === name));
if (unknown || corpus.length === 0) command.error(`error: ${command.args[0]} has no suite ${unknown ?? 'at all'}`);

let [passed, failed] = [0, 0];
const store = await startStore({ shards: options.shards, replicas: 1 });
try {
  const loader = httpDriver(store.httpEndpoint);
  const driver = options.protocol === 'http' ? loader : grpcDriver(store.client);
  for (const suite of corpus.filter(({ suite: name }) => options.suite?.includes(name) ?? true)) {
    const all = await runSuite(driver, loader, suite, options.pageSize);
    const verdicts = all.filter(({ test }) => test.expect.kind !== 'unchecked');
    const faults = all.filter(({ failure }) => failure);
    const failures = verdicts.filter(({ failure }) => failure);
    passed += verdicts.length - failures.length;
    failed += failures.length;
    const nameOf = ({ test }: Verdict) =>
      test.expect.kind === 'unchecked' ? `(${test.name}, not counted)` : test.name;
    const names = faults.length > 0 ? `; failing: ${faults.map(nameOf).join(' ')}` : '';
    console.log(`${suite.suite}: ${verdicts.length - failures.length} of ${verdicts.length}${names}`);
    for (const { test, failure } of options.verbose ? faults : []) {
      const statements = [test.before, test.sql].filter(Boolean).join('; ').replace(/\s+/g, ' ');
      console.log(`- ${test.name}: ${statements}\n  ${failure}`);
    }
  }
} finally {
  await store.remove();
}
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = (options.atLeast === undefined ? failed === 0 : passed >= options.atLeast) ? 0 : 1;
