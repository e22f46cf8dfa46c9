import { expect, test } from 'vitest';
import { kvStoreSpecSchema } from '../../api/kvstore.js';
import { podTemplateFor } from './pod-template.js';

function environmentWith(resources) {
  const store = { metadata: { name: 'db', namespace: 'shop', uid: 'u' }, spec: kvStoreSpecSchema.parse({ resources }) };
  const [{ env }] = podTemplateFor(store, 0, { image: 'kvstore', anyHost: '::' }).spec.containers;
  return Object.fromEntries(env.map(({ name, value }) => [name, value]));
}

test("a member's heap follows its memory limit, if it has one, and it has threads to spare", () => {
  expect(environmentWith(undefined)).toMatchObject({
    NODE_OPTIONS: '--max-old-space-size=1536',
    UV_THREADPOOL_SIZE: '64',
  });
  expect(environmentWith({ limits: { memory: '16Gi' } }).NODE_OPTIONS).toBe('--max-old-space-size=12288');
  expect(environmentWith({ requests: { memory: '1Gi' } })).not.toHaveProperty('NODE_OPTIONS');
});
