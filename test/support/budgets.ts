// The budgets of a node that runs in the test's own process.
import type { Clock } from '../../runtime/clock.js';
import { budgetsOf } from '../../storage-node/memory-plan.js';

export const budgetsOn = (clock: Clock, memoryBytes = 512 * 2 ** 20) => budgetsOf(clock, memoryBytes);
