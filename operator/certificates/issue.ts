// Makes keys and X.509 certificates. Its library is slow to load, so import this only when there is one to make.
import { createPrivateKey, KeyObject, randomBytes, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
/** A certificate is good from this long before it was made, for machines whose clocks are behind. */
const CLOCK_SKEW_MS = 60 * 60 * 1000;

/** In PEM. */
export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

export interface Validity {
  readonly fromMs: number;
  readonly untilMs: number;
}

const { subtle } = webcrypto;
const newKeys = () => subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);

const basics = ({ fromMs, untilMs }: Validity) => ({
  // The first byte keeps it positive and of one length.
  serialNumber: `01${randomBytes(15).toString('hex')}`,
  notBefore: new Date(fromMs - CLOCK_SKEW_MS),
  notAfter: new Date(untilMs),
  signingAlgorithm: ALGORITHM,
});

const pairOf = (certificate: x509.X509Certificate, key: webcrypto.CryptoKey): KeyPair => ({
  cert: `${certificate.toString('pem')}\n`,
  key: KeyObject.from(key).export({ type: 'pkcs8', format: 'pem' }).toString(),
});

export async function issueAuthority(validity: Validity): Promise<KeyPair> {
  const keys = await newKeys();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    ...basics(validity),
    // Two authorities are trusted at once during a rotation, and TLS libraries tell them apart by name.
    name: `CN=kvstore authority ${randomBytes(8).toString('hex')}`,
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  return pairOf(certificate, keys.privateKey);
}

/** `names` are DNS names and IP addresses. Only a node's certificate can serve. */
export async function issueCertificate(
  authority: KeyPair,
  role: 'node' | 'operator',
  names: readonly string[],
  validity: Validity,
): Promise<KeyPair> {
  const keys = await newKeys();
  const issuer = new x509.X509Certificate(authority.cert);
  const authorityKey = createPrivateKey(authority.key).export({ type: 'pkcs8', format: 'der' });
  const { clientAuth, serverAuth } = x509.ExtendedKeyUsage;
  const certificate = await x509.X509CertificateGenerator.create({
    ...basics(validity),
    subject: `CN=kvstore ${role}`,
    issuer: issuer.subject,
    publicKey: keys.publicKey,
    signingKey: await subtle.importKey('pkcs8', authorityKey, ALGORITHM, false, ['sign']),
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension(role === 'node' ? [serverAuth, clientAuth] : [clientAuth]),
      new x509.SubjectAlternativeNameExtension(names.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value }))),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
    ],
  });
  return pairOf(certificate, keys.privateKey);
}
