// Starts the process of one engine, and gives it commands. See worker.ts for what they are.
import { type ChildProcessByStdio, execFileSync, spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { withUsage } from '../report/process-usage.js';
import type { Sample } from '../report/results.js';

const JE_VERSION = '18.3.12';
/** What the Java heap needs beyond JE's cache. */
const HEAP_ROOM_BYTES = 256 * 1024 * 1024;

const pathOf = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));
const inNode = (subject: string) => () => [process.execPath, ...process.execArgv, pathOf('worker.js'), pathOf(subject)];

/** Needs a JDK, and Maven the first time. */
function inJava(cacheBytes: number): string[] {
  const home = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'kvstore', 'bench-peers-je');
  const jar = join(home, `je-${JE_VERSION}.jar`);
  if (!existsSync(jar)) {
    const artifact = `-Dartifact=com.sleepycat:je:${JE_VERSION}`;
    execFileSync('mvn', ['-B', '-q', 'dependency:copy', artifact, `-DoutputDirectory=${home}`], { stdio: 'inherit' });
  }
  execFileSync('javac', ['-cp', jar, '-d', home, pathOf('../../../bench/peers/je/Worker.java')], { stdio: 'inherit' });
  const heapBytes = 2 * cacheBytes + HEAP_ROOM_BYTES;
  return ['java', '-XX:+UseParallelGC', `-Xms${heapBytes}`, `-Xmx${heapBytes}`, '-cp', `${jar}:${home}`, 'Worker'];
}

/** The command line of each engine. */
export const ENGINES: Record<string, (cacheBytes: number) => string[]> = {
  kvstore: inNode('kvstore.js'),
  je: inJava,
  'classic-level': inNode('../peers/classic-level.js'),
  lmdb: inNode('../peers/lmdb.js'),
};

export class WorkerProcess {
  readonly #child: ChildProcessByStdio<Writable, Readable, null>;
  readonly #answers: AsyncIterator<string>;
  readonly #closed: Promise<unknown>;

  constructor(
    readonly engine: string,
    readonly cacheBytes: number,
  ) {
    const [program, ...args] = ENGINES[engine]?.(cacheBytes) ?? [];
    if (!program) throw new Error(`There is no engine ${engine}. Choose among ${Object.keys(ENGINES).join(', ')}.`);
    this.#child = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] });
    this.#answers = createInterface({ input: this.#child.stdout })[Symbol.asyncIterator]();
    this.#closed = new Promise((resolve) => this.#child.on('close', resolve));
  }

  ask(...command: (string | number | boolean)[]): Promise<Sample> {
    return withUsage([this.#child.pid as number], async () => {
      this.#child.stdin.write(`${command.join('\t')}\n`);
      const answer = await this.#answers.next();
      if (answer.done) throw new Error(`${this.engine} failed at: ${command.join(' ')}`);
      const [operations = 0, elapsedMs = 0, p50Ms = 0, p99Ms = 0] = answer.value.split('\t').map(Number);
      return { operations, elapsedMs, p50Ms, p99Ms };
    });
  }

  async stop(): Promise<void> {
    this.#child.stdin.end();
    await this.#closed;
  }
}
