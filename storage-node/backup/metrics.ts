// The metrics of backups. Those about the destination come from the master of shard 0 alone.
import { Counter, Gauge, type Registry } from 'prom-client';
import type { BackupStatus } from '../../proto/gen/kvstore/v1/backup.js';

const GAUGES: readonly [name: string, help: string, read: (status: BackupStatus) => number | undefined][] = [
  [
    'last_success_timestamp_seconds',
    'The time of the newest complete backup, or 0 if there is none.',
    ({ surveyed, last }) => (surveyed ? (last?.timeMs ?? 0) / 1000 : undefined),
  ],
  [
    'restorable_from_timestamp_seconds',
    'The start of the latest span that can be restored.',
    ({ last, restorableFromMs }) => last && restorableFromMs / 1000,
  ],
  [
    'restorable_to_timestamp_seconds',
    'The end of the latest span that can be restored.',
    ({ last, restorableToMs }) => last && restorableToMs / 1000,
  ],
  [
    'problem',
    '1 while the destination cannot be reached, or the archive has a gap.',
    ({ problem }) => Number(problem !== ''),
  ],
];

export function backupMetrics(registry: Registry, statusOf: () => BackupStatus | undefined) {
  const registers = [registry];
  for (const [name, help, read] of GAUGES) {
    const gauge: Gauge = new Gauge({
      name: `kvstore_backup_${name}`,
      help,
      registers,
      collect() {
        const status = statusOf();
        const value = status?.policy?.destination ? read(status) : undefined;
        if (value === undefined) gauge.remove();
        else gauge.set(value);
      },
    });
  }
  return {
    failures: new Counter({ name: 'kvstore_backup_failures_total', help: 'Backups that have failed.', registers }),
    uploadedBytes: new Counter({
      name: 'kvstore_backup_uploaded_bytes_total',
      help: 'What this node has sent to backups and to the archive.',
      registers,
    }),
  };
}
