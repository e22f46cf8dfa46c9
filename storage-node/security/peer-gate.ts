// Checks each call on the peer port against the caller's certificate. TLS has already shown that a trusted authority
// signed it; the name in it must also be this store's, because an authority may sign for many.
import { X509Certificate } from 'node:crypto';
import { ServerInterceptingCall, type ServerInterceptor, status } from '@grpc/grpc-js';
import { hasName, operatorNameOf } from '../../model/credentials.js';
import type { Audit } from './audit.js';
import { PEER_RULES, type PeerRole } from './rules.js';

const MAX_REMEMBERED_CERTIFICATES = 64;

export function peerGate(storeName: string, audit: Audit): ServerInterceptor {
  const names: Record<PeerRole, string> = { node: storeName, operator: operatorNameOf(storeName) };
  const known = new Map<string, readonly PeerRole[]>();

  function rolesOf({ fingerprint256, raw }: { fingerprint256: string; raw: Buffer }): readonly PeerRole[] {
    let roles = known.get(fingerprint256);
    if (!roles) {
      const certificate = new X509Certificate(raw);
      roles = (['node', 'operator'] as const).filter((role) => hasName(certificate, names[role]));
      if (known.size >= MAX_REMEMBERED_CERTIFICATES) known.clear();
      known.set(fingerprint256, roles);
    }
    return roles;
  }

  return ({ path }, call) =>
    new ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveMetadata(metadata, proceed) {
            const allowed = PEER_RULES.get(path) ?? [];
            const certificate = call.getAuthContext().sslPeerCertificate;
            if (certificate && rolesOf(certificate).some((role) => allowed.includes(role))) return proceed(metadata);
            const wanted = allowed.map((role) => names[role]).join(' or ');
            const details = wanted ? `This call needs a certificate for ${wanted}.` : 'No rule allows this call.';
            audit('refused', { from: call.getPeer(), call: path, reason: details });
            call.sendStatus({ code: status.PERMISSION_DENIED, details });
          },
        }),
    });
}
