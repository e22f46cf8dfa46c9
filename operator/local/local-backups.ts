// Stands in for KVBackups under `kvstore up`. The destination is the real record, so these need not outlive the process.
import type { BackupRecords } from '../control/platform.js';
import type { BackupProgress, StoredBackup } from '../plan/view.js';

/** The schedule looks back no further than this. */
const MAX_RECORDS = 16;

export class LocalBackups implements BackupRecords {
  all: readonly StoredBackup[] = [];

  async add(name: string): Promise<void> {
    const added = { name, scheduled: true, createdMs: Date.now(), phase: 'Pending', message: '' } as const;
    this.all = [...this.all.slice(1 - MAX_RECORDS), added];
  }

  async record({ name }: StoredBackup, progress: BackupProgress): Promise<void> {
    this.all = this.all.map((backup) => (backup.name === name ? { ...backup, ...progress } : backup));
  }

  async remove({ name }: StoredBackup): Promise<void> {
    this.all = this.all.filter((backup) => backup.name !== name);
  }
}
