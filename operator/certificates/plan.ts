// When a store's certificates change, as a pure function. An authority is replaced in three steps, so that every
// certificate in use is trusted by everyone at every moment: trust the next one, sign with it, forget the previous one.
import { z } from 'zod';

const DAY_MS = 24 * 60 * 60 * 1000;
export const LIFETIMES_MS = { authority: 3650 * DAY_MS, certificate: 90 * DAY_MS } as const;

const issued = z.object({ cert: z.string(), key: z.string(), fromMs: z.number(), untilMs: z.number() });

export const certificatesSchema = z.object({
  format: z.literal(1),
  /** It signed `node` and `operator`. */
  authority: issued,
  node: issued,
  operator: issued,
  /** Those in `node`. */
  names: z.array(z.string()),
  /** The last request for a rotation that was taken up. */
  rotation: z.number(),
  /** Trusted, but not signing yet. With it comes a certificate by which to find out who trusts it. */
  next: z.object({ authority: issued, operator: issued, sinceMs: z.number() }).optional(),
  /** Trusted, but no longer signing. */
  previous: z.object({ cert: z.string(), sinceMs: z.number() }).optional(),
});

export type Certificates = z.output<typeof certificatesSchema>;

export interface Wanted {
  /** The store's own name first, then any others by which clients reach it. */
  readonly names: readonly [string, ...string[]];
  /** A change asks for a new authority. */
  readonly rotation: number;
  /** The least time between the steps of a rotation. Clients cannot be asked what they trust, so they are given time. */
  readonly overlapMs: number;
}

export type CertificateStep = 'found' | 'renew' | 'trust-next' | 'sign-with-next' | 'forget-previous';

/** `membersAgree`: every running member has been seen to hold the certificates as they are now. */
export function nextStep(
  now: Certificates | undefined,
  wanted: Wanted,
  nowMs: number,
  membersAgree: boolean,
): CertificateStep | undefined {
  if (!now) return 'found';
  const { authority, node, next, previous } = now;
  // Nothing that it signed works any more, so there is nothing to keep working.
  if (nowMs >= authority.untilMs) return next && nowMs < next.authority.untilMs ? 'sign-with-next' : 'found';
  const isDue = ({ fromMs, untilMs }: typeof node) => nowMs >= fromMs + ((untilMs - fromMs) * 2) / 3;
  if (isDue(node) || now.names.join() !== wanted.names.join()) return 'renew';
  const mayGoOn = ({ sinceMs }: { sinceMs: number }) => membersAgree && nowMs >= sinceMs + wanted.overlapMs;
  if (next) return mayGoOn(next) ? 'sign-with-next' : undefined;
  if (previous) return mayGoOn(previous) ? 'forget-previous' : undefined;
  return isDue(authority) || now.rotation !== wanted.rotation ? 'trust-next' : undefined;
}

/** Every authority to trust, in PEM. */
export const trustOf = ({ authority, next, previous }: Certificates): string =>
  authority.cert + (next?.authority.cert ?? '') + (previous?.cert ?? '');

/** Each becomes an Event. */
export const STEP_NEWS: Readonly<Record<CertificateStep, string>> = {
  found: 'Made a certificate authority, and certificates for the members and the operator.',
  renew: 'Renewed the certificates of the members and the operator.',
  'trust-next': 'Made the next certificate authority. Both are trusted, and the earlier one still signs.',
  'sign-with-next': 'The new certificate authority now signs. The earlier one is still trusted.',
  'forget-previous': 'The earlier certificate authority is no longer trusted.',
};
