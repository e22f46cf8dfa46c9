// Runs other programs. Each call settles only once its program has ended, even when it is aborted.
import { spawn } from 'node:child_process';
import { once } from 'node:events';

export interface CommandOptions {
  /** Text for standard input. */
  input?: string;
  /** Added to this process's environment. */
  env?: Record<string, string>;
  cwd?: string;
  signal?: AbortSignal;
}

export class CommandFailed extends Error {
  constructor(
    command: string[],
    readonly status: number | null,
    readonly stdout: string,
    readonly stderr: string,
  ) {
    super(`${command.join(' ')} failed:\n${`${stderr}${stdout.slice(-4000)}`.trim()}`);
  }
}

/** Returns the standard output, or throws CommandFailed. */
export async function run(command: string[], { input, env, cwd, signal }: CommandOptions = {}): Promise<string> {
  signal?.throwIfAborted();
  // A command that can be aborted gets a process group, so that what it started ends with it.
  const child = spawn(command[0]!, command.slice(1), { cwd, env: { ...process.env, ...env }, detached: !!signal });
  let stdout = '';
  let stderr = '';
  child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text));
  // A program may exit without reading its input; its status tells whether that is a failure.
  child.stdin.on('error', () => {}).end(input);
  const kill = () => child.pid !== undefined && killIfAlive(-child.pid);
  signal?.addEventListener('abort', kill);
  const [status] = await once(child, 'close').finally(() => signal?.removeEventListener('abort', kill));
  signal?.throwIfAborted();
  if (status !== 0) throw new CommandFailed(command, status, stdout, stderr);
  return stdout;
}

/** Gives the command this process's terminal, and returns its exit status. */
export async function interactive(command: string[], { env, signal }: CommandOptions): Promise<number> {
  signal?.throwIfAborted();
  const child = spawn(command[0]!, command.slice(1), { env: { ...process.env, ...env }, stdio: 'inherit' });
  signal?.addEventListener('abort', () => child.kill());
  const [status] = await once(child, 'exit');
  return status ?? 1;
}

/** Put before a command, has the kernel signal it when this process dies. */
export const endsWithCaller = (signal: 'TERM' | 'KILL') => ['setpriv', `--pdeathsig=${signal}`];

export function killIfAlive(pid: number): void {
  try {
    process.kill(pid, 'SIGKILL');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}
