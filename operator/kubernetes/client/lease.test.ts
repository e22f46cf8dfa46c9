import { expect, test } from 'vitest';
import { silentLogger } from '../../../runtime/testing/silent-logger.js';
import { campaign } from './lease.js';
import { FaultyServer, fastClock, testLifetime } from './testing/faulty-server.js';

const patiently = { timeout: 60_000, interval: 5 };
const holder = (server) => server.objects.get('operator')?.spec.holderIdentity;

async function candidate(server, identity) {
  const lifetime = testLifetime();
  const terms: AbortSignal[] = [];
  const options = { api: await server.connect(), clock: fastClock(25), log: silentLogger, identity };
  const lease = { namespace: 'default', name: 'operator' };
  const ended = campaign({ ...options, lease, lead: (term) => terms.push(term) }, lifetime.signal);
  const leading = () => terms.at(-1)?.aborted === false;
  return { leading, stop: () => (lifetime.abort(), ended) };
}

const heldBy = (holderIdentity, leaseDurationSeconds) => ({
  metadata: { name: 'operator' },
  spec: { holderIdentity, leaseDurationSeconds },
});

test('takes over from a holder that stopped renewing', async () => {
  const server = new FaultyServer();
  server.put(heldBy('dead', 5));
  const standby = await candidate(server, 'standby');
  await expect.poll(standby.leading, patiently).toBe(true);
  expect(holder(server)).toBe('standby');
});

test('steps down when another replica holds the Lease, and leaves it alone until it is released', async () => {
  const server = new FaultyServer();
  const first = await candidate(server, 'first');
  await expect.poll(first.leading, patiently).toBe(true);
  server.put(heldBy('other', 1e6));
  await expect.poll(first.leading, patiently).toBe(false);
  await new Promise((resolve) => setTimeout(resolve, 400));
  expect(holder(server)).toBe('other');
  server.put(heldBy('', 1e6));
  await expect.poll(first.leading, patiently).toBe(true);
});

test('a restarted holder resumes without waiting', async () => {
  const server = new FaultyServer();
  server.put(heldBy('same', 1e6));
  await expect.poll((await candidate(server, 'same')).leading, patiently).toBe(true);
});

test('stops leading while the API server is down, and leads again after', async () => {
  const server = new FaultyServer();
  const only = await candidate(server, 'only');
  await expect.poll(only.leading, patiently).toBe(true);
  server.down = true;
  await expect.poll(only.leading, patiently).toBe(false);
  server.down = false;
  await expect.poll(only.leading, patiently).toBe(true);
});

test('releases the Lease when it stops', async () => {
  const server = new FaultyServer();
  const only = await candidate(server, 'only');
  await expect.poll(only.leading, patiently).toBe(true);
  await only.stop();
  expect([only.leading(), holder(server)]).toEqual([false, '']);
});
