// Ties a reconciler to a work queue for the length of a term.
import { hasStatus } from './client/api.js';
import type { Kind } from './client/resource.js';
import { WorkQueue } from './client/work-queue.js';
import type { Context } from './context.js';

const CONCURRENCY = 16;

export function queueFor({ clock, log, term }: Context, { kind }: Kind, work: (key: string) => Promise<number | void>) {
  return new WorkQueue({
    clock,
    concurrency: CONCURRENCY,
    signal: term,
    work,
    // A conflict only means that the cache was a moment behind.
    onError: (key, error) =>
      log[hasStatus(error, 404, 409) ? 'debug' : 'warn']({ kind, key, error: error.message }, 'will retry'),
  });
}
