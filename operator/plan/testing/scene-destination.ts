// The backup side of a Scene: a destination that answers at once, and the platform's records of backups.
import { Backup, BackupState, BackupStatus } from '../../../proto/gen/kvstore/v1/backup.js';

export class SceneDestination {
  policy;
  /** The complete backups, oldest first. */
  kept = [];
  /** A story may set this, and then backups fail. */
  problem = '';
  records = [];
  /** What a restore from here gives. */
  source = {
    point: 'point',
    backupName: 'b',
    timeMs: 1000,
    shards: [0, 1],
    partitions: 8,
    totalBytes: 100,
    passedOver: [],
  };
  /** The members that were told to restore. */
  filled = [];

  status(nowMs) {
    const [first, last] = [this.kept[0], this.kept.at(-1)];
    const span = last && { restorableFromMs: first.timeMs, restorableToMs: nowMs };
    return BackupStatus.fromPartial({ policy: this.policy, last, problem: this.problem, surveyed: true, ...span });
  }

  ask(name, createdMs, scheduled = false) {
    this.records.push({ name, scheduled, createdMs, phase: 'Pending', message: '' });
  }

  act({ kind, name, backup, progress }, nowMs) {
    if (kind === 'addBackup') this.ask(name, nowMs, true);
    if (kind === 'recordBackup') Object.assign(backup, progress);
    if (kind === 'removeBackup') this.records = this.records.filter((record) => record !== backup);
  }

  answer(method, request, nowMs) {
    if (method === 'setPolicy') this.policy = request.policy;
    if (method === 'list') return { names: this.kept.map(({ name }) => name) };
    if (method === 'planRestore') return this.source;
    if (method !== 'take') return {};
    const { name, retention } = request.backup;
    if (this.problem) return { backup: Backup.fromPartial({ name, state: BackupState.FAILED, problem: this.problem }) };
    const backup = Backup.fromPartial({ name, state: BackupState.COMPLETE, timeMs: nowMs });
    this.kept = [...this.kept, backup].slice(-retention.count);
    return { backup };
  }
}
