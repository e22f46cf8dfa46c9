// Kubernetes quantities, such as 500m and 10Gi.

const DECIMAL = ['n', 'u', 'm', '', 'k', 'M', 'G', 'T', 'P', 'E'];
const BINARY = ['', 'Ki', 'Mi', 'Gi', 'Ti', 'Pi', 'Ei'];

export function parseQuantity(quantity: unknown): number | undefined {
  if (typeof quantity === 'number') return quantity;
  const match = typeof quantity === 'string' && /^([+-]?[\d.]+)([eE][+-]?\d+)?([a-zA-Z]*)$/.exec(quantity);
  if (!match) return undefined;
  const [, digits = '', exponent = '', suffix = ''] = match;
  if (BINARY.includes(suffix)) return Number(digits + exponent) * 1024 ** BINARY.indexOf(suffix);
  return DECIMAL.includes(suffix) ? Number(`${digits}e${(DECIMAL.indexOf(suffix) - 3) * 3}`) : undefined;
}
