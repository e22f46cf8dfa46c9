// A KVSystemRequest: one system statement, run once, with its result.
import { z } from 'zod';
import { conditionsSchema, identifier, rules, timeText } from './fields.js';

/**
 * The one place where a Secret's value may go. Anywhere else, an error could quote it to someone who may not read it.
 * It is written for both JavaScript and the API server.
 */
export const PASSWORD_PLACE = String.raw`^(\s*(?:create|alter)\s+user\s+\w+\s+identified\s+by\s+)\$password(\s[\s\w]*)?$`;

export const kvSystemRequestSpecSchema = z
  .strictObject({
    store: identifier.describe('The name of the KVStore, in the same namespace.'),
    statement: z.string().min(1).max(65_536).describe('A system statement, such as `CREATE NAMESPACE sales`.'),
    passwordSecret: z
      .strictObject({
        name: identifier.describe('The name of the Secret, in the same namespace.'),
        key: identifier.default('password').describe('The key that holds the password.'),
      })
      .optional()
      .describe('What `$password` stands for in `CREATE USER name IDENTIFIED BY $password`, or in ALTER USER.'),
  })
  .meta(
    rules(
      { rule: 'self == oldSelf', message: 'spec cannot change: a request runs once, so make another' },
      {
        rule: String.raw`has(self.passwordSecret) ? self.statement.matches(r'(?i)${PASSWORD_PLACE}') : !self.statement.matches(r'(?is)\buser\b.*\bidentified\b')`,
        message:
          'spec.statement cannot hold a password: write CREATE USER or ALTER USER with IDENTIFIED BY $password, and set spec.passwordSecret',
      },
    ),
  )
  .describe('One system statement, run once. Deleting the resource undoes nothing.');

export const kvSystemRequestStatusSchema = z
  .object({
    phase: z
      .enum(['Pending', 'Running', 'Succeeded', 'Failed'])
      .describe('Pending until the store is ready. Succeeded and Failed are final.'),
    conditions: conditionsSchema.describe('Complete: the statement has succeeded. Its message says why if it has not.'),
    startTime: timeText.optional().describe('When the statement was first sent.'),
    operationId: z.string().optional().describe("The store's id for the running statement."),
    result: z.string().optional().describe('What a SHOW statement answered, up to 65,536 characters.'),
  })
  .describe('How far the statement has come.');

export type KVSystemRequestSpec = z.output<typeof kvSystemRequestSpecSchema>;
export type KVSystemRequestStatus = z.output<typeof kvSystemRequestStatusSchema>;
