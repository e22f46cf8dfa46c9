// The budgets of a node that runs in the test's own process.
import type { Clock } from '../../runtime/clock.js';
import { MemoryBudget } from '../../runtime/memory-budget.js';
import { turnBudgetOf } from '../../runtime/turn-budget.js';

export const budgetsOn = (clock: Clock, memoryBytes = 512 * 2 ** 20) => ({
  memory: new MemoryBudget(clock, memoryBytes),
  turns: turnBudgetOf(clock),
});
