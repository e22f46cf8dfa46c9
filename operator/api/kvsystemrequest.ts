// A KVSystemRequest: one system statement, run once, with its result.
import { z } from 'zod';
import { conditionsSchema, identifier, rules } from './fields.js';

export const kvSystemRequestSpecSchema = z
  .strictObject({
    store: identifier.describe('The name of the KVStore, in the same namespace.'),
    statement: z.string().min(1).max(65_536).describe('A system statement, such as `CREATE NAMESPACE sales`.'),
  })
  .meta(rules({ rule: 'self == oldSelf', message: 'spec cannot change: a request runs once, so make another' }))
  .describe('One system statement, run once. Deleting the resource undoes nothing.');

export const kvSystemRequestStatusSchema = z
  .object({
    phase: z
      .enum(['Pending', 'Running', 'Succeeded', 'Failed'])
      .describe('Pending until the store is ready. Succeeded and Failed are final.'),
    conditions: conditionsSchema.describe('Complete: the statement has succeeded. Its message says why if it has not.'),
    startTime: z.string().meta({ format: 'date-time' }).optional().describe('When the statement was first sent.'),
    operationId: z.string().optional().describe("The store's id for the running statement."),
    result: z.string().optional().describe('What a SHOW statement answered, up to 65,536 characters.'),
  })
  .describe('How far the statement has come.');

export type KVSystemRequestSpec = z.output<typeof kvSystemRequestSpecSchema>;
export type KVSystemRequestStatus = z.output<typeof kvSystemRequestStatusSchema>;
