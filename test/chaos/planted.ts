// `npm run test:chaos:planted`: Porcupine must reject the history that each planted bug gives.
import { expectToCatch } from '../support/planted-bugs.js';
import { REPLICATION_BUGS } from '../support/replication-bugs.js';

expectToCatch(
  REPLICATION_BUGS,
  ({ exposedBy }) => ['test/chaos/run.ts', '--faults', '3', '--only', exposedBy],
  /is not linearizable/,
);
