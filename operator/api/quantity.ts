// Kubernetes quantities, such as 500m and 10Gi, and durations, such as 24h.

const DECIMAL = ['n', 'u', 'm', '', 'k', 'M', 'G', 'T', 'P', 'E'];
const BINARY = ['', 'Ki', 'Mi', 'Gi', 'Ti', 'Pi', 'Ei'];

const UNITS_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Of text that the schema has passed. */
export const durationMs = (text: string): number => Number.parseInt(text, 10) * (UNITS_MS[text.slice(-1)] ?? 0);

export function parseQuantity(quantity: unknown): number | undefined {
  if (typeof quantity === 'number') return quantity;
  const match = typeof quantity === 'string' && /^([+-]?[\d.]+)([eE][+-]?\d+)?([a-zA-Z]*)$/.exec(quantity);
  if (!match) return undefined;
  const [, digits = '', exponent = '', suffix = ''] = match;
  if (BINARY.includes(suffix)) return Number(digits + exponent) * 1024 ** BINARY.indexOf(suffix);
  return DECIMAL.includes(suffix) ? Number(`${digits}e${(DECIMAL.indexOf(suffix) - 3) * 3}`) : undefined;
}
