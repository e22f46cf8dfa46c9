// Schedules, written as in cron and read in UTC.
import { Cron } from 'croner';

/** Plans ask the same question several times a second. */
const answers = new Map<string, number | undefined>();
const MAX_ANSWERS = 4096;

/** The first time after `afterMs` that the schedule names. Undefined if it is malformed, or names none. */
export function nextTimeMs(schedule: string, afterMs: number): number | undefined {
  const question = `${afterMs} ${schedule}`;
  if (!answers.has(question)) {
    if (answers.size >= MAX_ANSWERS) answers.clear();
    answers.set(question, workOut(schedule, afterMs));
  }
  return answers.get(question);
}

function workOut(schedule: string, afterMs: number): number | undefined {
  try {
    return new Cron(schedule, { utcOffset: 0 }).nextRun(new Date(afterMs))?.getTime();
  } catch {
    return undefined;
  }
}
