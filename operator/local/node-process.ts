// One member as a child process, started again whenever it ends. It watches its standard input, so it ends with this
// process however that ends.
import { type ChildProcess, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { createInterface } from 'node:readline';
import type { Member } from '../plan/view.js';
import type { LogFile } from './log-file.js';

const FIRST_PAUSE_MS = 100;
const MAX_PAUSE_MS = 5000;
/** A process that fails after running this long starts a new count of failures. */
const STABLE_MS = 10_000;
/** How long a process gets to hand over, have its last writes archived and stop, before it is killed. */
const GRACE_MS = 30_000;

type Facts = Omit<Member, 'shard' | 'name' | 'volume'>;

export interface NodeProcessOptions {
  readonly command: readonly [string, ...string[]];
  /** Added to this process's. */
  readonly environment: Readonly<Record<string, string>> | undefined;
  readonly log: LogFile;
  readonly changed: () => void;
}

export class NodeProcess {
  facts: Facts = {};
  /** What its last process said as it stopped. */
  warning: string | undefined;
  readonly #options: NodeProcessOptions;
  #child: ChildProcess | undefined;
  #ended: Promise<void> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;
  #failures = 0;
  #wanted = true;

  constructor(options: NodeProcessOptions) {
    this.#options = options;
    this.#start();
  }

  /** SIGTERM lets a master be handed over first. */
  restart(): void {
    this.#signal('SIGTERM');
  }

  async stop(): Promise<void> {
    this.#wanted = false;
    if (this.#child) this.#signal('SIGINT');
    else clearTimeout(this.#timer);
    await this.#ended;
  }

  #signal(signal: NodeJS.Signals): void {
    const child = this.#child;
    if (!child) return;
    child.kill(signal);
    // A paused process handles no signal.
    if (process.platform !== 'win32') child.kill('SIGCONT');
    this.#timer ??= setTimeout(() => child.kill('SIGKILL'), GRACE_MS);
    this.#update({ ...this.facts, terminating: true });
  }

  #start(): void {
    const { command, environment, log } = this.#options;
    const [program, ...args] = command;
    const startedMs = performance.now();
    // In a process group of its own, so that Ctrl-C reaches the nodes only through `stop`.
    const child = spawn(program, args, {
      stdio: ['pipe', 'pipe', log.descriptor],
      env: { ...process.env, ...environment },
      detached: true,
      windowsHide: true,
    });
    this.#child = child;
    this.#timer = undefined;
    this.#update({ instance: randomUUID(), pid: child.pid, problem: this.facts.problem });
    if (child.stdout) createInterface(child.stdout).on('line', (line) => this.#hear(line));
    let failure: string | undefined;
    child.on('error', (error) => (failure = error.message));
    this.#ended = new Promise((resolve) => {
      child.on('close', (code, signal) => {
        const wasKilled = signal === 'SIGKILL' || signal === 'SIGTERM' || signal === 'SIGINT';
        this.#failures =
          code === 0 || wasKilled ? 0 : performance.now() - startedMs > STABLE_MS ? 1 : this.#failures + 1;
        this.#closed(failure ?? `it ended with ${signal ?? `code ${code}`}`);
        resolve();
      });
    });
  }

  #hear(line: string): void {
    try {
      const { peerAddress, clientAddress, httpAddress, warning } = JSON.parse(line);
      this.warning = warning;
      if (peerAddress) this.#update({ ...this.facts, peerAddress, clientAddress, httpAddress, problem: undefined });
    } catch {
      // Something preloaded into Node.js, such as a profiler, may print lines of its own.
    }
  }

  #closed(how: string): void {
    const { log } = this.#options;
    clearTimeout(this.#timer);
    this.#child = undefined;
    const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** this.#failures, MAX_PAUSE_MS);
    if (this.#wanted) this.#timer = setTimeout(() => this.#start(), pauseMs);
    this.#update(this.#failures > 1 ? { problem: `${how}, and ${log.path} ends with "${log.lastLine()}"` } : {});
  }

  #update(facts: Facts): void {
    this.facts = facts;
    this.#options.changed();
  }
}
