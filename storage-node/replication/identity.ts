// node.json: whose disk this is, and what it has promised.
import type { ShardConfig } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Disk } from '../engine/disk/disk.js';
import { writeStateFile } from './state-file.js';

export const IDENTITY_FILE = 'node.json';

export interface Identity {
  readonly storeUid: string;
  readonly shard: number;
  /** A vote belongs to this id. A disk that may have forgotten something takes a new one. */
  readonly diskId: string;
  /** Changes whenever the log files are replaced. */
  readonly filesId: string;
  /** No master of an earlier epoch is followed. */
  readonly epoch: number;
  /** The log was once synced and committed this far, so a shorter one has lost its end. */
  readonly floorSeq: number;
  readonly config?: ShardConfig | undefined;
}

/** Changes hold in memory at once, and reach the disk in order, several to a write. */
export class IdentityFile {
  #current: Identity;
  #stored: Identity | undefined;
  #saving: Promise<void> | undefined;

  constructor(
    private readonly disk: Disk,
    private readonly path: string,
    identity: Identity,
    { stored }: { stored: boolean },
  ) {
    this.#current = identity;
    this.#stored = stored ? identity : undefined;
  }

  get current(): Identity {
    return this.#current;
  }

  change(changes: Partial<Identity>): void {
    this.#current = { ...this.#current, ...changes };
  }

  /** Resolves once every change made before the call is on the disk. */
  async save(): Promise<void> {
    // A write already under way may have begun before the latest change; the one after it cannot have.
    for (let attempt = 0; attempt < 2 && this.#stored !== this.#current; attempt++) {
      await (this.#saving ??= this.#write());
    }
  }

  async #write(): Promise<void> {
    const identity = this.#current;
    try {
      await writeStateFile(this.disk, this.path, identity);
      this.#stored = identity;
    } finally {
      this.#saving = undefined;
    }
  }
}
