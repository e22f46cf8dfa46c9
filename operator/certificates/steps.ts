// Carries out the steps of plan.ts, and gives each party its share of the outcome.
import { randomBytes } from 'node:crypto';
import { operatorNameOf, type TlsIdentity } from '../../model/credentials.js';
import type { KeyPair } from './issue.js';
import {
  type CertificateStep,
  type Certificates,
  certificatesSchema,
  LIFETIMES_MS,
  trustOf,
  type Wanted,
} from './plan.js';

export async function takeStep(
  now: Certificates | undefined,
  step: CertificateStep,
  { names, rotation }: Wanted,
  nowMs: number,
): Promise<Certificates> {
  const { issueAuthority, issueCertificate } = await import('./issue.js');
  const lasting = (lifetimeMs: number) => ({ fromMs: nowMs, untilMs: nowMs + lifetimeMs });
  const newAuthority = async () => {
    const validity = lasting(LIFETIMES_MS.authority);
    return { ...(await issueAuthority(validity)), ...validity };
  };
  const sign = async (authority: KeyPair, role: 'node' | 'operator', lifetimeMs: number) => {
    const validity = lasting(lifetimeMs);
    const subjects = role === 'node' ? names : [operatorNameOf(names[0])];
    return { ...(await issueCertificate(authority, role, subjects, validity)), ...validity };
  };
  const signedBy = async (authority: Certificates['authority']) => ({
    authority,
    node: await sign(authority, 'node', LIFETIMES_MS.certificate),
    operator: await sign(authority, 'operator', LIFETIMES_MS.certificate),
    names: [...names],
  });

  if (!now || step === 'found') return { format: 1, rotation, ...(await signedBy(await newAuthority())) };
  switch (step) {
    case 'renew':
      return { ...now, ...(await signedBy(now.authority)) };
    case 'trust-next': {
      const authority = await newAuthority();
      // It must outlast any wait for the members. Its key is kept beside the authority's, and goes with this step.
      const operator = await sign(authority, 'operator', LIFETIMES_MS.authority);
      return { ...now, rotation, next: { authority, operator, sinceMs: nowMs } };
    }
    case 'sign-with-next': {
      const previous = { cert: now.authority.cert, sinceMs: nowMs };
      return { ...now, ...(await signedBy(now.next?.authority ?? now.authority)), next: undefined, previous };
    }
    case 'forget-previous':
      return { ...now, previous: undefined };
  }
}

export function identityOf(certificates: Certificates, role: 'node' | 'operator'): TlsIdentity {
  const { cert, key } = certificates[role];
  return { ca: trustOf(certificates), cert, key };
}

/** The error quotes none of the text, which holds keys. `source` names where it came from. */
export function parseCertificates(text: string, source: string): Certificates {
  try {
    return certificatesSchema.parse(JSON.parse(text));
  } catch {
    throw new Error(`${source} is damaged, or from a newer kvstore. Delete it to have new certificates made.`);
  }
}

export const newAdminPassword = (): string => randomBytes(24).toString('base64url');
