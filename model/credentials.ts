// The names and files by which nodes, the operator and clients prove who they are.
import type { X509Certificate } from 'node:crypto';

/** A certificate, its key, and the authorities to trust, all in PEM. */
export interface TlsIdentity {
  readonly ca: string;
  readonly cert: string;
  readonly key: string;
}

/** As in a Kubernetes TLS Secret. */
export const TLS_FILES = { ca: 'ca.crt', cert: 'tls.crt', key: 'tls.key' } as const;

/** What a client needs. */
export const CLIENT_FILES = { endpoint: 'endpoint', ca: TLS_FILES.ca, user: 'username', password: 'password' } as const;

/** The user that a secure store starts with. */
export const ADMIN = 'admin';

/** A node's certificate has the store's DNS name, and the operator's has this one. */
export const operatorNameOf = (storeName: string): string => `operator.${storeName}`;

/** Exactly that name: a wildcard would let one certificate speak for every store of a namespace. */
export const hasName = (certificate: X509Certificate, name: string): boolean =>
  certificate.checkHost(name, { subject: 'never', wildcards: false }) !== undefined;

/** A value from a file or a Secret, without the line end that editors and `echo` add. */
export const withoutLineEnd = (text: string): string => text.replace(/\r?\n$/, '');

/** Such a statement is never quoted or kept. It goes by single words, so that it also holds for one that is mistyped. */
export const mayHoldPassword = (statement: string): boolean =>
  /\bidentified\b|\b(?:create|alter)\s+user\b/i.test(statement);
