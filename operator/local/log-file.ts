// A log that is appended to by another process, and kept within a bound from outside.
import { closeSync, copyFileSync, fstatSync, ftruncateSync, mkdirSync, openSync, readSync } from 'node:fs';
import { dirname } from 'node:path';

/** Past this, the log is moved to NAME.1, over what was there. */
const MAX_BYTES = 16 * 1024 * 1024;
const TAIL_BYTES = 1024;

export class LogFile {
  readonly path: string;
  readonly descriptor: number;

  constructor(path: string) {
    mkdirSync(dirname(path), { recursive: true });
    this.path = path;
    this.descriptor = openSync(path, 'a+');
  }

  trim(): void {
    if (fstatSync(this.descriptor).size <= MAX_BYTES) return;
    try {
      copyFileSync(this.path, `${this.path}.1`);
    } catch {
      // On a full disk the room is worth more than the old lines.
    }
    ftruncateSync(this.descriptor);
  }

  lastLine(): string {
    const tail = Buffer.alloc(TAIL_BYTES);
    const read = readSync(
      this.descriptor,
      tail,
      0,
      TAIL_BYTES,
      Math.max(fstatSync(this.descriptor).size - TAIL_BYTES, 0),
    );
    return tail.toString('utf8', 0, read).trim().split('\n').at(-1) ?? '';
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
