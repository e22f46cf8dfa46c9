// Logging in, renewing a token and logging out.
import { KVStoreError } from '../../../model/errors.js';
import type { LoginResponse } from '../../../proto/gen/kvstore/v1/login.js';
import type { Exchange } from './exchange.js';

/** Checking passwords takes turns, and SDKs wait this long for a login. */
export const LOGIN_TIMEOUT_MS = 25_000;

/** Gives the text of the answer. */
export type LoginStep = (exchange: Exchange, authorization: string) => Promise<string>;

export const logIn: LoginStep = async (exchange, authorization) => {
  const encoded = /^basic +(\S+)$/i.exec(authorization)?.[1] ?? '';
  const [, user, password] = /^([^:]+):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString()) ?? [];
  if (user === undefined || password === undefined) {
    throw new KVStoreError('INVALID_ARGUMENT', 'Send a user and a password, in a Basic authorization header.');
  }
  return tokenText(exchange, await exchange.call('login', { user, password, lifetimeMs: 0 }));
};

export const renew: LoginStep = async (exchange) =>
  tokenText(exchange, await exchange.call('renewToken', { lifetimeMs: 0 }));

export const logOut: LoginStep = async (exchange) => {
  await exchange.call('logout', {});
  return '';
};

function tokenText({ backend }: Exchange, { token, lifetimeMs }: LoginResponse): string {
  return JSON.stringify({ token, expireAt: Math.floor(backend.clock.nowMs()) + lifetimeMs });
}
