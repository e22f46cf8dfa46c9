// Structured logs: one JSON object a line on standard error.
import { destination, type Logger, pino } from 'pino';

export type { Logger };

export function createLogger(fields: Record<string, unknown>, level = process.env.KVSTORE_LOG_LEVEL ?? 'info'): Logger {
  return pino({ level, base: fields, formatters: { level: (label) => ({ level: label }) } }, destination(2));
}
