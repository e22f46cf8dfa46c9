// A background job that is started often: never twice at once, and with one warning for a failure that lasts.
import { messageOf } from '../../model/errors.js';
import type { Logger } from '../../runtime/logger.js';

/** Gives the function that starts it. */
export function chore(logger: Logger, warning: string, job: () => Promise<void>): () => void {
  let busy = false;
  let lastProblem: string | undefined;
  return () => {
    if (busy) return;
    busy = true;
    void job()
      .then(() => undefined, messageOf)
      .then((problem) => {
        if (problem && problem !== lastProblem) logger.warn({ problem }, warning);
        lastProblem = problem;
        busy = false;
      });
  };
}
