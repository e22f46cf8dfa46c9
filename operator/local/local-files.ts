// What a local store needs of the disk.

/** Durable files and a lock, which the engine already knows how to make. */
export interface LocalFiles {
  /** Makes the directory if need be. The lock dies with the process. */
  lock(directory: string): Promise<{ release(): Promise<void> }>;
  read(path: string): Promise<Buffer | undefined>;
  replace(path: string, contents: Buffer): Promise<void>;
}
