// The audit trail: lines of the node's log that have an `audit` field, written whatever the log's level.
import type { Logger } from '../../runtime/logger.js';

/** A caller chooses some of the text, and must not be able to fill the log with one request. */
const MAX_TEXT_LENGTH = 2000;

const MESSAGES = {
  'login-failed': 'A login failed',
  'locked-out': 'A user is locked out after too many failed logins',
  refused: 'A call was refused',
  statement: 'A table or system statement was submitted',
  'admin-password': "The administrator's password was set from its file",
} as const;

/** None may hold a password, a token or a key. */
export type AuditFields = Partial<Record<'user' | 'from' | 'call' | 'reason' | 'statement' | 'outcome', string>>;

export type Audit = (event: keyof typeof MESSAGES, fields: AuditFields) => void;

export function createAudit(logger: Logger): Audit {
  const trail = logger.child({}, { level: 'info' });
  return (event, fields) => {
    const shortened = Object.entries(fields).map(([name, text]) => [name, text?.slice(0, MAX_TEXT_LENGTH)]);
    trail.info({ audit: event, ...Object.fromEntries(shortened) }, MESSAGES[event]);
  };
}
