import { expect, test } from 'vitest';
import { silentLogger } from '../../../runtime/testing/silent-logger.js';
import { Informer } from './informer.js';
import { FaultyServer, fastClock, testLifetime } from './testing/faulty-server.js';

const patiently = { timeout: 60_000, interval: 5 };

async function following(...names: string[]) {
  const server = new FaultyServer();
  for (const name of names) server.put({ metadata: { name } });
  const informer = new Informer({
    api: await server.connect(),
    clock: fastClock(100),
    log: silentLogger,
    kind: { apiVersion: 'v1', kind: 'Pod', plural: 'pods' },
    groupOf: (object) => object.metadata.labels?.team ?? '',
  });
  await informer.start(testLifetime().signal);
  await expect.poll(() => server.watching, patiently).toBe(true);
  const cached = () => informer.all().map((object) => object.metadata.name);
  return { server, informer, cached };
}

test('resumes a stalled watch without listing again', async () => {
  const { server, cached } = await following('a');
  server.stall();
  server.put({ metadata: { name: 'b' } });
  await expect.poll(cached, patiently).toEqual(['a', 'b']);
  expect(server.lists).toBe(1);
});

test('lists again after 410, and reports only what changed meanwhile', async () => {
  const { server, informer, cached } = await following('kept', 'removed');
  const changed: string[] = [];
  informer.onChange((object) => changed.push(object.metadata.name), testLifetime().signal);
  server.stall();
  server.remove('removed');
  server.put({ metadata: { name: 'added' } });
  server.compact();
  await expect.poll(cached, patiently).toEqual(['kept', 'added']);
  expect(changed).toEqual(['removed', 'added']);
});

test('keeps its cache while the server is down, and catches up after', async () => {
  const { server, cached } = await following('a');
  server.down = true;
  server.stall();
  server.put({ metadata: { name: 'b' } });
  await new Promise((resolve) => setTimeout(resolve, 400));
  expect(cached()).toEqual(['a']);
  server.down = false;
  await expect.poll(cached, patiently).toEqual(['a', 'b']);
});

test('a late answer to a write does not bring back a deleted object', async () => {
  const { server, informer, cached } = await following('a');
  const answer = server.put({ metadata: { name: 'a' } });
  server.remove('a');
  await expect.poll(cached, patiently).toEqual([]);
  informer.observe(answer);
  expect(cached()).toEqual([]);
});

test('a writer reads its own write, and the watch never takes it back to an older one', async () => {
  const { server, informer, cached } = await following();
  const teams: unknown[] = [];
  informer.onChange((object) => teams.push(object.metadata.labels?.team), testLifetime().signal);
  server.put({ metadata: { name: 'a', labels: { team: 'old' } } });
  informer.observe(server.put({ metadata: { name: 'a', labels: { team: 'new' } } }));
  server.put({ metadata: { name: 'z', labels: { team: 'last' } } });
  await expect.poll(cached, patiently).toEqual(['a', 'z']);
  expect(teams).toEqual(['new', 'last']);
});

test('an object moves between groups with its labels', async () => {
  const { server, informer } = await following();
  server.put({ metadata: { name: 'a', labels: { team: 'red' } } });
  server.put({ metadata: { name: 'a', labels: { team: 'blue' } } });
  await expect.poll(() => informer.group('blue').length, patiently).toBe(1);
  expect(informer.group('red')).toEqual([]);
});
