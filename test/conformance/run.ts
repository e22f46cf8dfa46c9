// npm run conformance -- DIR: runs a corpus of SQL cases against a real store of several shards.
import { Command, Option } from 'commander';
import { wholeNumber } from '../../cli/options.js';
import { startStore } from '../support/store.js';
import { readCorpus } from './corpus.js';
import { expectedFailures } from './expected-failures.js';
import { grpcDriver } from './grpc-driver.js';
import { httpDriver } from './http-driver.js';
import { runSuite, type Verdict } from './suite.js';

const command = new Command('conformance')
  .argument('<dir>', 'a directory with one JSON file for each suite')
  .addOption(
    new Option('--protocol <name>', 'what to reach the store through').choices(['grpc', 'http']).default('grpc'),
  )
  .option('--suite <names...>', 'run only these suites')
  .option('--shards <count>', 'the shards of the store', wholeNumber(1, 16), 3)
  .option('--page-size <rows>', 'the most rows in one page', wholeNumber(1, 10_000))
  .option('--verbose', 'show the expected failures too, and how their results differ')
  .parse();
const options = command.opts<{
  protocol: 'grpc' | 'http';
  suite?: string[];
  shards: number;
  pageSize?: number;
  verbose?: boolean;
}>();

const corpus = await readCorpus(command.args[0] as string).catch((error: Error) =>
  command.error(`error: ${error.message}`),
);
const unknown = options.suite?.find((name) => !corpus.some(({ suite }) => suite === name));
if (unknown || corpus.length === 0) command.error(`error: ${command.args[0]} has no suite ${unknown ?? 'at all'}`);

const expected = expectedFailures(options.protocol);
const surprises: string[] = [];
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
    const isExpected = ({ test }: Verdict) => expected.has(`${suite.suite}/${test.name}`);
    for (const verdict of all.filter((each) => isExpected(each) !== Boolean(each.failure))) {
      const what = verdict.failure ? 'fails, and is not listed' : 'passes, and is listed as a failure';
      surprises.push(`${suite.suite}/${verdict.test.name} ${what}`);
    }
    const wasExpected = new Set(all.filter(isExpected));
    for (const { test } of all) expected.delete(`${suite.suite}/${test.name}`);
    for (const { test, failure } of faults.filter((fault) => options.verbose || !wasExpected.has(fault))) {
      const statements = [test.before, test.sql].filter(Boolean).join('; ').replace(/\s+/g, ' ');
      console.log(`- ${test.name}: ${statements}\n  ${failure}`);
    }
  }
} finally {
  await store.remove();
}
console.log(`${passed} passed, ${failed} failed`);
for (const name of options.suite ? [] : expected) surprises.push(`${name} is listed, and is not in the corpus`);
for (const surprise of surprises) console.error(surprise);
process.exitCode = surprises.length === 0 ? 0 : 1;
