// A directory lock made of a listening Unix socket inside the directory. The kernel stops it listening when its
// process ends, however that happens, and any process that sees the directory can tell by connecting.
//
// Each contender listens under a name of its own and only then looks for others, so of two contenders at least one
// sees the other. No name is ever reused, which makes it safe to remove one that refuses connections.
// Readers announce themselves in the same way, and exclude no one.
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { access, open, readdir, rm, symlink } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join, resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { lockedError, systemCodeOf } from '../errors.js';
import type { DirectoryLock } from './disk.js';

type Role = 'lock' | 'read';

/** A socket's address holds 104 bytes on macOS, and its name here takes 23 of them. */
const MAX_DIRECTORY_BYTES = 80;
/** Contenders that arrive together both step back, so each tries again after a random pause. */
const ATTEMPTS = 5;

const uniqueName = (role: Role) => `.${role}-${randomBytes(8).toString('hex')}`;

export async function lockDirectory(directory: string): Promise<DirectoryLock> {
  const path = resolve(directory);
  for (let attempt = 1; ; attempt++) {
    const { name, release } = await announce(path, 'lock');
    const isAlone = async () => !(await isAnyoneElse(path, 'lock', name)) && (await readdir(path)).includes(name);
    if (await isAlone().catch((error) => release().then(() => Promise.reject(error)))) return { release };
    await release();
    if (attempt === ATTEMPTS) throw lockedError(directory);
    await delay(randomInt(5, 50));
  }
}

export async function registerReader(directory: string): Promise<DirectoryLock> {
  const path = resolve(directory);
  for (;;) {
    // A reader may have no right to write to the directory, and then goes without protection.
    const announced = await announce(path, 'read').catch(() => undefined);
    if (!announced) return { release: async () => {} };
    if ((await readdir(path)).includes(announced.name)) return announced;
    await announced.release();
  }
}

export const hasReaders = (directory: string): Promise<boolean> => isAnyoneElse(resolve(directory), 'read');

/** Between binding and listening the socket looks stale, and may be removed, so callers check that it is still there. */
async function announce(directory: string, role: Role): Promise<DirectoryLock & { name: string }> {
  // Binding reports a missing directory as a lack of permission.
  await access(directory);
  const name = uniqueName(role);
  const server = createServer((socket) => socket.destroy()).unref();
  await withShortPath(directory, (shortPath) =>
    once(server.listen({ path: join(shortPath, name), exclusive: true, writableAll: true }), 'listening'),
  );
  // A failure to accept a prober's connection does not end the listening.
  server.on('error', () => {});
  const release = async () => {
    await new Promise((closed) => server.close(closed));
    await rm(join(directory, name), { force: true });
  };
  return { name, release };
}

/** Removes the sockets of the dead on the way. */
async function isAnyoneElse(directory: string, role: Role, own?: string): Promise<boolean> {
  const pattern = new RegExp(`^\\.${role}-[0-9a-f]{16}$`);
  for (const name of (await readdir(directory)).filter((other) => other !== own && pattern.test(other))) {
    if (await withShortPath(directory, (shortPath) => isListening(join(shortPath, name)))) return true;
    await rm(join(directory, name), { force: true });
  }
  return false;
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
  const link = join('/tmp', uniqueName('lock'));
  await symlink(directory, link);
  return use(link).finally(() => rm(link, { force: true }));
}
