// Runs each KVSystemRequest once. The status says Running before the statement is sent, and the store knows a repeat
// by the resource's UID, so neither a crash nor a second leader runs it again.
import { isDeepStrictEqual } from 'node:util';
import type { Operation } from '../../../client/index.js';
import { withoutLineEnd } from '../../../model/credentials.js';
import { KVStoreError } from '../../../model/errors.js';
import { withoutRowData } from '../../../model/row-problem.js';
import { type KVSystemRequestStatus, PASSWORD_PLACE } from '../../api/kvsystemrequest.js';
import { refOf } from '../client/resource.js';
import { judge } from '../conditions.js';
import type { Context } from '../context.js';
import { type KVSystemRequest, secretKind, systemRequestKind } from '../kinds.js';
import { textIn } from '../security/secrets.js';
import { type Access, followWithStore, reach, withClient } from './store-access.js';

const POLL_MS = 2_000;
const SECRET_POLL_MS = 5_000;
/** Well within the hour for which a store recognises a repeat. */
const RESEND_WINDOW_MS = 30 * 60_000;
const MAX_RESULT_CHARACTERS = 65_536;

type Progress = Omit<KVSystemRequestStatus, 'conditions'> & { message: string };

export function runSystemRequests(context: Context): void {
  followWithStore(context, context.cache.systemRequests, async (key) => {
    const request = context.cache.systemRequests.get(refOf(key));
    const phase = request?.status?.phase ?? 'Pending';
    if (!request || phase === 'Succeeded' || phase === 'Failed') return;
    const access = reach(context, request);
    if ('waiting' in access) return report(context, request, { phase, message: access.waiting });
    const statement = request.status?.operationId ? '' : await statementOf(context, request);
    if (statement === undefined) {
      const { name, key } = request.spec.passwordSecret ?? {};
      await report(context, request, { phase, message: `Waiting for a Secret ${name} with the key ${key}.` });
      return SECRET_POLL_MS;
    }
    if (phase === 'Pending') {
      const startTime = new Date(context.clock.nowMs()).toISOString();
      return report(context, request, { phase: 'Running', message: 'The statement is being sent.', startTime });
    }
    const progress = await advance(context, request, access, statement);
    await report(context, request, progress);
    return progress.phase === 'Running' ? POLL_MS : undefined;
  });
}

/** With its password filled in. Undefined while the Secret for that is missing. */
async function statementOf({ api }: Context, { metadata, spec }: KVSystemRequest): Promise<string | undefined> {
  if (!spec.passwordSecret) return spec.statement;
  const { name, key } = spec.passwordSecret;
  const password = textIn(await api.get(secretKind, { namespace: metadata.namespace, name }), key);
  if (password === undefined) return undefined;
  const literal = JSON.stringify(withoutLineEnd(password));
  return spec.statement.replace(new RegExp(PASSWORD_PLACE, 'i'), (_, before, after = '') => before + literal + after);
}

async function advance(
  context: Context,
  { metadata, status }: KVSystemRequest,
  access: Access,
  statement: string,
): Promise<Progress> {
  const { operationId, startTime = '' } = status ?? {};
  if (!operationId && context.clock.nowMs() - Date.parse(startTime) > RESEND_WINDOW_MS) {
    return { phase: 'Failed', message: 'The store did not answer, so the statement may or may not have run.' };
  }
  try {
    const operation = await withClient(context, access, (client) =>
      operationId
        ? client.operation(operationId, { waitMs: POLL_MS })
        : client.submit(statement, { idempotencyKey: metadata.uid }),
    );
    return progressOf(operation);
  } catch (error) {
    if (!(error instanceof KVStoreError) || error.retryable || context.term.aborted) throw error;
    return { phase: 'Failed', message: error.message };
  }
}

function progressOf({ id, state, error, result }: Operation): Progress {
  if (state === 'WORKING') return { phase: 'Running', message: 'The store is running the statement.', operationId: id };
  if (state === 'FAILED')
    return { phase: 'Failed', message: withoutRowData(error?.message ?? 'The statement failed.') };
  return {
    phase: 'Succeeded',
    message: 'The statement has run.',
    ...(result && { result: result.slice(0, MAX_RESULT_CHARACTERS) }),
  };
}

async function report(context: Context, request: KVSystemRequest, { message, ...progress }: Progress): Promise<void> {
  const { api, cache, clock, events, term } = context;
  const { phase } = progress;
  const complete = judge(request, 'Complete', { holds: phase === 'Succeeded', reason: phase, message }, clock.nowMs());
  const status = { ...request.status, ...progress, conditions: [complete] };
  if (isDeepStrictEqual(status, request.status)) return;
  term.throwIfAborted();
  cache.systemRequests.observe(await api.replace(systemRequestKind, { ...request, status }, 'status'));
  // More people may read Events and logs than this resource, and an error may quote the statement.
  const event = { reason: phase, message: `The statement has ${phase.toLowerCase()}.` };
  if (phase === 'Succeeded') events.record(systemRequestKind, request, { type: 'Normal', ...event });
  if (phase === 'Failed') events.record(systemRequestKind, request, { type: 'Warning', ...event });
}
