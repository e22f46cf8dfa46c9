// The Secrets of a secure store: their names, and their values as text.
import type { ClientOptions } from '../../../client/index.js';
import { CLIENT_FILES, withoutLineEnd } from '../../../model/credentials.js';
import type { Metadata } from '../client/resource.js';
import type { KVStore, Secret } from '../kinds.js';

/** The name in its members' certificates, which is also its Service's. */
export const dnsNameOf = ({ name, namespace }: Metadata): string => `${name}.${namespace}.svc`;

export const secretNamesOf = ({ metadata: { name }, spec }: KVStore) => ({
  /** For the operator alone. */
  certificates: `${name}-certificates`,
  node: spec.security.tls?.nodeSecret ?? `${name}-node-tls`,
  admin: `${name}-admin`,
});

export function textIn(secret: Secret | undefined, key: string): string | undefined {
  const data = secret?.data ?? {};
  return Object.hasOwn(data, key) ? Buffer.from(data[key] ?? '', 'base64').toString() : undefined;
}

export const dataOf = (texts: Record<string, string>): Record<string, string> =>
  Object.fromEntries(Object.entries(texts).map(([key, text]) => [key, Buffer.from(text).toString('base64')]));

export const loginIn = (secret: Secret | undefined) => ({
  user: withoutLineEnd(textIn(secret, CLIENT_FILES.user) ?? ''),
  password: withoutLineEnd(textIn(secret, CLIENT_FILES.password) ?? ''),
});

/** What a client needs to be the store's administrator, at whatever address it reaches the store. */
export const adminOptionsOf = (store: Metadata, secret: Secret) =>
  ({
    ...loginIn(secret),
    tls: { ca: textIn(secret, CLIENT_FILES.ca) ?? '', serverName: dnsNameOf(store) },
  }) satisfies ClientOptions;
