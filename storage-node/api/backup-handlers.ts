// Backups, which the master of shard 0 directs.
import type { Backups } from '../backup/backups.js';
import type { Handlers } from './handler.js';

export function backupHandlers(backups: Backups): Handlers<'takeBackup' | 'setBackupPolicy' | 'getBackupStatus'> {
  return {
    takeBackup: (request, deadlineMs) => ({
      shard: 0,
      run: async () => ({ backup: await backups.takeForClient(request, deadlineMs) }),
    }),
    setBackupPolicy: ({ policy }, deadlineMs) => ({
      shard: 0,
      run: () => backups.setPolicyForClient(policy, deadlineMs).then(() => ({})),
    }),
    getBackupStatus: (_, deadlineMs) => ({
      shard: 0,
      run: async () => ({ status: await backups.currentStatus(deadlineMs) }),
    }),
  };
}
