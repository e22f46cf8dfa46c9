// How a command says that it failed: one line on standard error, and exit code 1.
import { fstatSync, writeFileSync } from 'node:fs';
import { messageOf } from '../model/errors.js';

export function reportFailure(error: unknown): void {
  const text =
    process.env.KVSTORE_DEBUG && error instanceof Error ? error.stack : messageOf(error).replace(/\s*\n\s*/g, ' ');
  process.stderr.write(`error: ${text}\n`);
  process.exitCode = 1;
}

/** Output that cannot be written ends the command as a failure, since what it had still to do is not done. */
export function failOnLostOutput(): void {
  const { stdout } = process;
  stdout.on('error', (error: NodeJS.ErrnoException) => {
    const why = error.code === 'EPIPE' ? 'was closed' : `failed (${messageOf(error)})`;
    reportFailure(new Error(`Standard output ${why} before the command had finished.`, { cause: error }));
    process.exit();
  });
  if (!fstatSync(stdout.fd).isFile()) return;
  // Node's own stream takes a write that a full disk cut short for a whole one.
  stdout._write = (chunk: Buffer, _, done) => {
    try {
      writeFileSync(stdout.fd, chunk);
    } catch (error) {
      return done(error as Error);
    }
    done();
  };
}
