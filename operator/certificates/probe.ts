// Finds out, by a TLS handshake, whether a member has taken up the latest step of a rotation.
import { connect } from 'node:tls';
import type { TlsIdentity } from '../../model/credentials.js';
import { type Certificates, trustOf } from './plan.js';

const TIMEOUT_MS = 5000;

/** It must accept the next authority's signature if there is one, and otherwise show the current one's. */
export function memberAgrees(host: string, peerPort: number, certificates: Certificates): Promise<boolean> {
  const { next, authority, operator, names } = certificates;
  const { cert, key } = next?.operator ?? operator;
  const identity: TlsIdentity = { ca: next ? trustOf(certificates) : authority.cert, cert, key };
  const socket = connect({ host, port: peerPort, servername: names[0], ALPNProtocols: ['h2'], ...identity });
  return new Promise<boolean>((resolve) => {
    // The handshake ends before the server has judged our certificate. Its first HTTP/2 frame says that it has.
    socket.once('data', () => resolve(true));
    socket.setTimeout(TIMEOUT_MS);
    for (const event of ['error', 'close', 'timeout']) socket.on(event, () => resolve(false));
  }).finally(() => socket.destroy());
}
