import { execFileSync } from 'node:child_process';
import { afterEach, expect, test, vi } from 'vitest';
import { nodeEnvironment, threadsForReads } from './node-process.js';

const MIB = 2 ** 20;

afterEach(() => vi.unstubAllEnvs());

test('the heap follows the memory that a node is given', () => {
  const env = { ...process.env, ...nodeEnvironment(8192 * MIB) };
  const limitBytes = execFileSync(process.execPath, ['-p', 'v8.getHeapStatistics().heap_size_limit'], { env });
  expect(Number(limitBytes) / MIB).toBeGreaterThanOrEqual(6144);
  expect(Number(limitBytes) / MIB).toBeLessThan(6400);
  expect(nodeEnvironment(undefined)).not.toHaveProperty('NODE_OPTIONS');
});

test('reads, DNS and a hash together leave threads free', () => {
  const threads = Number(nodeEnvironment(undefined).UV_THREADPOOL_SIZE);
  vi.stubEnv('UV_THREADPOOL_SIZE', String(threads));
  expect(threads - threadsForReads() - threads / 2 - 1).toBeGreaterThanOrEqual(4);
  vi.stubEnv('UV_THREADPOOL_SIZE', '');
  expect(threadsForReads()).toBe(2);
});
