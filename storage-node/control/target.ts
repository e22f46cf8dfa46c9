// The operator's calls say which node they are meant for, because addresses are reused.
import { KVStoreError } from '../../model/errors.js';
import type { Target } from '../../proto/gen/kvstore/internal/v1/control.js';
import { isSameNode } from '../replication/context.js';

export function checkTarget(self: Target, target: Target | undefined): void {
  if (isSameNode(self, target)) return;
  throw new KVStoreError('FAILED_PRECONDITION', `This address belongs to ${self.name} of the store ${self.storeUid}.`);
}
