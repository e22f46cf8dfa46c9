// How a command says that it failed: one line on standard error, and exit code 1.
import { messageOf } from '../model/errors.js';

export function reportFailure(error: unknown): void {
  const text =
    process.env.KVSTORE_DEBUG && error instanceof Error ? error.stack : messageOf(error).replace(/\s*\n\s*/g, ' ');
  process.stderr.write(`error: ${text}\n`);
  process.exitCode = 1;
}
