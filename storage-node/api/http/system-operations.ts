// Statements about namespaces, users and roles, SHOW and DESCRIBE.
import type * as wire from '../../../proto/gen/kvstore/v1/schema.js';
import type { Operation } from './exchange.js';
import { needed } from './fields.js';
import type { Message } from './nson-writer.js';
import { isWorking, poll, submit } from './statements.js';

export const systemRequest: Operation = async (exchange, payload) => {
  const statement = needed(payload.bytes('st')?.toString(), 'a statement');
  const operation = await submit(exchange, statement);
  return resultOf(operation, operation.statement);
};

export const systemStatus: Operation = async (exchange, payload) => {
  const operation = await poll(exchange, needed(payload.string('od'), 'an operation id'));
  // The store keeps only the kind of a statement about users.
  return resultOf(operation, payload.string('st') || operation.statement);
};

function resultOf(operation: wire.Operation, statement: string): Message {
  const { id, result } = operation;
  return { ta: Number(isWorking(operation)), od: id || undefined, st: statement, rs: result || undefined };
}
