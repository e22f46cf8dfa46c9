// Tells whether a live object still says what we applied, so that an unchanged one costs no write.
import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { parseQuantity } from '../../api/quantity.js';
import type { Resource } from '../client/resource.js';

const APPLIED_DIGEST = 'kvstore.dev/applied';

export const digestOf = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);

/** Adds a digest of the object to it. A field that we no longer set shows only there. */
export function stamped<T extends Resource>(object: T): T {
  const annotations = { ...object.metadata.annotations, [APPLIED_DIGEST]: digestOf(object) };
  return { ...object, metadata: { ...object.metadata, annotations } };
}

/** The path of the first wanted field that the live value lacks or contradicts. Fields set by others do not count. */
export function findDrift(wanted: unknown, live: unknown, path = ''): string | undefined {
  if (wanted === undefined || wanted === null || wanted === live) return undefined;
  if (Array.isArray(wanted)) {
    const items = Array.isArray(live) ? live : [];
    if (wanted.some((item) => typeof item === 'string')) return isDeepStrictEqual(wanted, items) ? undefined : path;
    const missing = wanted.findIndex((item) => items.every((other) => findDrift(item, other) !== undefined));
    return missing < 0 ? undefined : (findDrift(wanted[missing], items[missing], `${path}[${missing}]`) ?? path);
  }
  // One label more makes a selector select something else.
  if (path === '.spec.selector') return isDeepStrictEqual(wanted, live) ? undefined : path;
  if (typeof wanted === 'object') {
    for (const [name, value] of Object.entries(wanted)) {
      const drift = findDrift(value, (live as Record<string, unknown> | undefined)?.[name], `${path}.${name}`);
      if (drift) return drift;
    }
    return undefined;
  }
  // The API server leaves out zero values, and respells quantities: 0.5 as 500m.
  if (live === undefined) return wanted ? path : undefined;
  const quantity = parseQuantity(wanted);
  return quantity !== undefined && quantity === parseQuantity(live) ? undefined : path;
}
