// A long-running program of the cluster, with a log file of its own.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import type { Layout } from '../layout.js';

export class Server {
  private child: ChildProcess | undefined;

  constructor(
    private readonly layout: Layout,
    private readonly name: string,
    private readonly command: string[],
  ) {}

  /** A server that exits unasked ends the cluster: tests should fail on that, not on its consequences. */
  start(): void {
    if (this.child) return;
    const log = openSync(join(this.layout.logs, `${this.name}.log`), 'a');
    const child = spawn(this.command[0]!, this.command.slice(1), { stdio: ['ignore', log, log] });
    closeSync(log);
    child.on('exit', (status, signal) => {
      if (this.child === child) throw new Error(`${this.name} exited with ${signal ?? status}`);
    });
    this.child = child;
  }

  async stop(): Promise<void> {
    const { child } = this;
    this.child = undefined;
    if (child?.kill('SIGKILL')) await once(child, 'exit');
  }
}
