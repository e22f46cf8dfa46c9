// A directory lock made of a listening Unix socket inside the directory. The kernel stops it listening when its
// process ends, however that happens, and any process that sees the directory can tell by connecting.
//
// Each contender listens under a name of its own and only then looks for others, so of two contenders at least one
// sees the other. No name is ever reused, which makes it safe to remove one that refuses connections.
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { open, readdir, rm, symlink } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join, resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { lockedError, systemCodeOf } from '../errors.js';
import type { DirectoryLock } from './disk.js';

const LOCK_NAME = /^\.lock-[0-9a-f]{16}$/;
/** A socket's address holds 104 bytes on macOS, and the lock's name takes 23 of them. */
const MAX_DIRECTORY_BYTES = 80;
/** Contenders that arrive together both step back, so each tries again after a random pause. */
const ATTEMPTS = 5;

const uniqueName = () => `.lock-${randomBytes(8).toString('hex')}`;

export async function lockDirectory(directory: string): Promise<DirectoryLock> {
  const path = resolve(directory);
  for (let attempt = 1; ; attempt++) {
    const lock = await withShortPath(path, (shortPath) => contend(path, shortPath));
    if (lock) return lock;
    if (attempt === ATTEMPTS) throw lockedError(directory);
    await delay(randomInt(5, 50));
  }
}

async function contend(directory: string, shortPath: string): Promise<DirectoryLock | undefined> {
  const own = uniqueName();
  const server = createServer((socket) => socket.destroy()).unref();
  await once(server.listen({ path: join(shortPath, own), exclusive: true, writableAll: true }), 'listening');
  // A failure to accept a prober's connection does not end the listening.
  server.on('error', () => {});
  const release = async () => {
    await new Promise((closed) => server.close(closed));
    await rm(join(directory, own), { force: true });
  };
  let held = false;
  try {
    const names = (await readdir(directory)).filter((name) => LOCK_NAME.test(name));
    for (const other of names.filter((name) => name !== own)) {
      if (await isListening(join(shortPath, other))) return undefined;
      await rm(join(directory, other), { force: true });
    }
    // Another contender may have taken ours for stale in the instant between its binding and its listening.
    held = names.includes(own);
    return held ? { release } : undefined;
  } finally {
    if (!held) await release();
  }
}

/** Anything but a plain refusal counts as listening: a paused holder's backlog may be full. */
function isListening(path: string): Promise<boolean> {
  return new Promise((answer) => {
    const socket = connect(path, () => {
      socket.destroy();
      answer(true);
    });
    socket.on('error', (error) => answer(!['ECONNREFUSED', 'ENOENT'].includes(systemCodeOf(error) ?? '')));
  });
}

async function withShortPath<T>(directory: string, use: (shortPath: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(directory) <= MAX_DIRECTORY_BYTES) return use(directory);
  if (existsSync('/proc/self/fd')) {
    const handle = await open(directory, 'r');
    return use(`/proc/self/fd/${handle.fd}`).finally(() => handle.close());
  }
  const link = join('/tmp', uniqueName());
  await symlink(directory, link);
  return use(link).finally(() => rm(link, { force: true }));
}
