// Three members of etcd on loopback, with its default settings but for a larger quota.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const QUOTA_BYTES = 8 * 1024 ** 3;
const START_WITHIN_MS = 60_000;

export interface Etcd {
  /** The leader's, which spares each request a hop. */
  readonly endpoint: string;
  readonly pids: readonly number[];
  remove(): Promise<void>;
}

async function freeUrls(count: number): Promise<string[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const urls = servers.map((server) => `http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return urls;
}

async function leaderOf(urls: readonly string[]): Promise<string> {
  for (const endMs = Date.now() + START_WITHIN_MS; Date.now() < endMs; await sleep(200)) {
    for (const url of urls) {
      const status = (await fetch(`${url}/v3/maintenance/status`, { method: 'POST', body: '{}' })
        .then((response) => response.json())
        .catch(() => ({}))) as { header?: { member_id: string }; leader?: string };
      if (status.leader && status.leader === status.header?.member_id) return url;
    }
  }
  throw new Error('etcd elected no leader.');
}

/** `program` is bench/peers/etcd, built. */
export async function startEtcd(program: string): Promise<Etcd> {
  const directory = await mkdtemp(join(tmpdir(), 'kvstore-bench-etcd-'));
  const urls = await freeUrls(6);
  const [clientUrls, peerUrls] = [urls.slice(0, 3), urls.slice(3)];
  const members = clientUrls.map((clientUrl, member) => {
    const flags = {
      name: `member${member}`,
      'data-dir': join(directory, `${member}`),
      'listen-client-urls': clientUrl,
      'advertise-client-urls': clientUrl,
      'listen-peer-urls': peerUrls[member],
      'initial-advertise-peer-urls': peerUrls[member],
      'initial-cluster': peerUrls.map((url, each) => `member${each}=${url}`).join(),
      'quota-backend-bytes': QUOTA_BYTES,
      'log-level': 'fatal',
    };
    const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
    const child = spawn(program, ['server', ...args], { stdio: ['ignore', 'ignore', 'inherit'] });
    return { child, exited: once(child, 'close') };
  });
  const remove = async () => {
    for (const { child } of members) child.kill('SIGKILL');
    await Promise.all(members.map(({ exited }) => exited));
    await rm(directory, { recursive: true, force: true });
  };
  try {
    return { endpoint: await leaderOf(clientUrls), pids: members.flatMap(({ child }) => child.pid ?? []), remove };
  } catch (error) {
    await remove();
    throw error;
  }
}
