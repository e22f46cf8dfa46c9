// A logger for tests, which writes nothing.
import { type Logger, pino } from 'pino';

export const silentLogger: Logger = pino({ enabled: false }, { write: () => {} });
