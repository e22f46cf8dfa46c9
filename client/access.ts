// Works out from a client's options where the store is, how to tell that it is that store, and whom to log in as.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLIENT_FILES, withoutLineEnd } from '../model/credentials.js';
import { KVStoreError, messageOf } from '../model/errors.js';
import { type Dial, plainDial, tlsDial } from '../rpc/dial.js';
import { DEFAULT_ENDPOINT, hostOf, parseEndpoints } from '../rpc/endpoint.js';
import type { ClientOptions } from './options.js';

export interface Account {
  readonly user: string;
  readonly password: string;
}

export interface Access {
  readonly endpoints: readonly string[];
  /** Dial no other address, whatever the store says of its nodes. */
  readonly onlyEndpoints?: boolean;
  readonly dial: Dial;
  /** Absent for an open store. */
  readonly account: (() => Account) | undefined;
}

const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);

export function accessOf(options: ClientOptions): Access {
  const { credentials: folder = process.env.KVSTORE_CREDENTIALS || undefined, tls = {} } = options;
  if (folder !== undefined && !existsSync(folder)) throw invalid(`There is no folder of credentials at ${folder}.`);
  const file = (name: string) => (folder === undefined ? () => undefined : renewable(join(folder, name)));
  const home = file(CLIENT_FILES.endpoint)();
  const endpoints = parseEndpoints(options.endpoint ?? (process.env.KVSTORE_ENDPOINT || home || DEFAULT_ENDPOINT));
  const given = [folder, options.user, options.password, options.tls];
  if (given.every((option) => option === undefined)) return { endpoints, dial: plainDial, account: undefined };

  const [user, password, ca] = [file(CLIENT_FILES.user), file(CLIENT_FILES.password), file(CLIENT_FILES.ca)];
  const account = () => ({
    user: options.user ?? user() ?? '',
    // One user's password is never sent under another's name.
    password: options.password ?? (options.user === undefined ? password() : undefined) ?? '',
  });
  if (account().user === '' || account().password === '') {
    const files = `${CLIENT_FILES.user} and ${CLIENT_FILES.password}`;
    throw invalid(`A secure store needs a user and a password. Give both, or a folder with the files ${files}.`);
  }
  // Through a port-forward, the store is still the one that the folder names.
  const [named = ''] = home ? parseEndpoints(home) : endpoints;
  const serverName = tls.serverName ?? hostOf(named);
  return { endpoints, account, dial: tlsDial(serverName, () => ({ ca: tls.ca?.toString() ?? ca() })) };
}

/** Reads the file at each call, since Kubernetes renews a mounted Secret in place. Its last contents stand in for it. */
function renewable(path: string): () => string | undefined {
  let contents: string | undefined;
  try {
    contents = withoutLineEnd(readFileSync(path, 'utf8'));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw invalid(`Cannot read ${path}: ${messageOf(error)}`);
  }
  return () => {
    try {
      contents = withoutLineEnd(readFileSync(path, 'utf8')) || contents;
    } catch {
      // It is being replaced.
    }
    return contents;
  };
}
