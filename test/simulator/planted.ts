// `npm run test:simulator:planted`: the ordinary random runs must find each planted bug.
import { expectToCatch } from '../support/planted-bugs.js';
import { REPLICATION_BUGS } from '../support/replication-bugs.js';

expectToCatch(
  REPLICATION_BUGS,
  () => ['test/simulator/run.ts', '--seeds', '200'],
  /applied another write|had been acknowledged/,
);
