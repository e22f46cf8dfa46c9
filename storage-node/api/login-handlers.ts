// Logging in, renewing a token and logging out.
import type { LoginRequest, RenewTokenRequest } from '../../proto/gen/kvstore/v1/login.js';
import type { Security } from '../security/security.js';
import { anywhere, type Handlers } from './handler.js';

export function loginHandlers(security: Security): Handlers<'login' | 'renewToken' | 'logout'> {
  return {
    login: anywhere((request: LoginRequest, deadlineMs, caller) => security.logIn(request, caller, deadlineMs)),
    renewToken: anywhere(({ lifetimeMs }: RenewTokenRequest, _, caller) => security.renewToken(lifetimeMs, caller)),
    logout: anywhere((_: unknown, deadlineMs, caller) => security.logOut(caller, deadlineMs).then(() => ({}))),
  };
}
