import { expect, test, vi } from 'vitest';
import { KVStoreError } from '../../model/errors.js';
import { systemClock } from '../../runtime/clock.js';
import { Login } from './login.js';

const HOUR_MS = 3_600_000;
const tokenOf = (token) => ({ token, lifetimeMs: 24 * HOUR_MS });

function setUp(logIn = vi.fn().mockResolvedValue(tokenOf('first'))) {
  const world = { nowMs: 0, password: 'a', logIn, renew: vi.fn().mockResolvedValue(tokenOf('second')) };
  const clock = { ...systemClock, monotonicMs: () => world.nowMs };
  const login = new Login(clock, () => ({ user: 'ann', password: world.password }), world);
  const obtain = (signal?) => login.obtain({ deadlineMs: world.nowMs + HOUR_MS, signal });
  return { world, login, obtain };
}

test('requests share one login, and the token is renewed in the background at half its life', async () => {
  const { world, login, obtain } = setUp();
  expect(await Promise.all([obtain(), obtain()])).toEqual(['first', 'first']);
  world.nowMs = 13 * HOUR_MS;
  expect([login.current(), login.current()]).toEqual(['first', 'first']);
  await vi.waitFor(() => expect(login.current()).toBe('second'));
  expect([world.logIn.mock.calls.length, world.renew.mock.calls.length]).toEqual([1, 1]);
  world.nowMs += 24 * HOUR_MS;
  expect(login.current()).toBeUndefined();
});

test('a refused password is sent too seldom to lock its user out, and a new one is sent at once', async () => {
  const { world, obtain } = setUp(vi.fn().mockRejectedValue(new KVStoreError('UNAUTHENTICATED', 'Wrong.')));
  for (; world.nowMs < 600_000; world.nowMs += 1000) await expect(obtain()).rejects.toThrow('Wrong.');
  expect(world.logIn).toHaveBeenCalledTimes(9);
  world.password = 'b';
  world.logIn.mockResolvedValue(tokenOf('first'));
  expect(await obtain()).toBe('first');
});

test('a request that is cancelled does not wait for the login', async () => {
  const { obtain } = setUp(vi.fn(() => new Promise(() => {})));
  const controller = new AbortController();
  const waiting = obtain(controller.signal);
  controller.abort();
  await expect(waiting).rejects.toMatchObject({ code: 'CANCELLED' });
});
