// The first shard's master keeps the accounts: it carries out statements, tells nodes of changes and locks users out.
import { KVStoreError } from '../../model/errors.js';
import type { AccountServiceService } from '../../proto/gen/kvstore/internal/v1/accounts.js';
import type { Clock } from '../../runtime/clock.js';
import { deleteCheckpointsOf } from '../streams/checkpoints.js';
import { reusedId } from '../tables/exactly-once.js';
import type { PeerHandlers } from '../tables/peers.js';
import type { Tables } from '../tables/tables.js';
import { AccountDraft } from './account-draft.js';
import { Accounts } from './accounts.js';
import type { Audit } from './audit.js';
import { Lockout } from './lockout.js';
import { checkPassword, type PasswordHasher, REMEMBERED_PASSWORDS, refusedPassword } from './passwords.js';
import type { StatementReader } from './rules.js';
import type { AccountChange } from './statements.js';

export interface AccountServiceContext {
  readonly tables: Tables;
  readonly clock: Clock;
  readonly hasher: PasswordHasher;
  readonly audit: Audit;
  readonly reader: StatementReader;
  readonly storeName: string;
}

export interface SecureAccountContext extends AccountServiceContext {
  readonly adminPasswordFile: string;
}

/** An operation is stored, so it records only what kind of statement it was. */
const labelOf = ({ kind }: AccountChange): string => kind.replace('-', ' ').toUpperCase();

export function accountHandlers(context: AccountServiceContext): PeerHandlers<typeof AccountServiceService> {
  const { tables, clock, hasher, audit, reader, storeName } = context;
  const lockout = new Lockout();
  const synced = async (deadlineMs: number) => new Accounts((await tables.syncCatalog(deadlineMs)).entries);

  async function hashPassword(change: AccountChange, deadlineMs: number) {
    if (!('clauses' in change) || change.clauses.password === undefined) return undefined;
    const { password } = change.clauses;
    checkPassword(password, [change.user, storeName]);
    const wasSet = async () =>
      hasher.matchesAny(password, (await synced(deadlineMs)).findUser(change.user)?.passwords ?? []);
    // A request's digest leaves its password out, so `wasSet` is what tells a repeat from a different request.
    return { reused: change.kind === 'alter-user' && (await wasSet()), hash: await hasher.hash(password), wasSet };
  }

  function changeAfter(revision: number, waitMs: number): Promise<void> {
    return new Promise((resolve) => {
      const finish = () => {
        for (const cancel of cancels) cancel();
        resolve();
      };
      const check = () => new Accounts(tables.catalog.entries).revision > revision && finish();
      const cancels = [clock.after(waitMs, finish, { background: true }), tables.onChange(check)];
      check();
    });
  }

  return {
    async changeAccounts({ statement, namespace, clientId, number }, deadlineMs, actor) {
      const { about, parsed } = reader.system(statement);
      if (about !== 'accounts' || parsed.kind === 'show-accounts') {
        throw new KVStoreError('INVALID_ARGUMENT', 'That statement changes no user or role.');
      }
      const password = await hashPassword(parsed, deadlineMs);
      const request = { statement: labelOf(parsed), requestId: { clientId, number }, actor };
      let repeated = true;
      const { id } = await tables.editCatalog(request, deadlineMs, async (draft, transaction) => {
        repeated = false;
        // Not before now, because a repeat of this request finds its own password among the earlier ones.
        if (password?.reused) throw refusedPassword(`must not be one of the user's last ${REMEMBERED_PASSWORDS}`);
        const given = {
          nowMs: tables.context.shard.time.stampMs(),
          defaultNamespace: namespace,
          passwordHash: password?.hash,
        };
        new AccountDraft(draft).apply(parsed, given);
        // A new user starts with nothing, even if an earlier one of that name left something behind.
        if (parsed.kind === 'drop-user' || parsed.kind === 'create-user')
          await deleteCheckpointsOf(transaction, parsed.user);
      });
      if (repeated && password && !(await password.wasSet())) throw reusedId();
      return { operationId: id };
    },

    async followAccounts({ revision, waitMs }, deadlineMs) {
      await tables.syncCatalog(deadlineMs);
      if (waitMs > 0) await changeAfter(revision, Math.min(waitMs, deadlineMs - clock.monotonicMs()));
      const accounts = new Accounts(tables.catalog.entries);
      return { entries: accounts.revision > revision ? accounts.entries : {} };
    },

    async countFailedLogin({ user: name }, deadlineMs) {
      const user = (await synced(deadlineMs)).findUser(name);
      if (!user || !lockout.fail(user, clock.nowMs())) return {};
      audit('locked-out', { user: name });
      await tables.editCatalog({ statement: 'LOCK OUT' }, deadlineMs, (draft) =>
        new AccountDraft(draft).lockOut(user, lockout.untilMs(user)),
      );
      return {};
    },

    async endSession({ user, session }, deadlineMs) {
      const { id } = await tables.editCatalog({ statement: 'LOG OUT' }, deadlineMs, (draft) =>
        new AccountDraft(draft).endSession(user, session, tables.context.shard.time.nowMs()),
      );
      return { operationId: id };
    },
  };
}
