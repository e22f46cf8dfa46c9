// The members' directories, which stand in for volumes.
import { mkdirSync, readdirSync, renameSync, type Stats, statSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';

/** A directory is renamed first, so that no crash leaves half of one for a node to start on. */
const DISCARDED = '.discarded-';

/** An inode's number may be used again, but not with the same time of birth. */
const idOf = ({ ino, birthtimeMs }: Stats) => `${ino}-${Math.round(birthtimeMs * 1000)}`;

export class Volumes {
  /** Each one's id, by member. */
  readonly ids = new Map<string, string>();
  readonly #directory: string;

  constructor(directory: string, isMember: (name: string) => boolean) {
    this.#directory = directory;
    for (const name of readdirSync(directory).filter(isMember)) this.provide(name);
  }

  /** Returns the member's directory, which is made if need be. */
  provide(member: string): string {
    const path = join(this.#directory, member);
    mkdirSync(path, { recursive: true });
    this.ids.set(member, idOf(statSync(path)));
    return path;
  }

  async discard(member: string): Promise<void> {
    renameSync(this.provide(member), join(this.#directory, `${DISCARDED}${member}-${this.ids.get(member)}`));
    this.ids.delete(member);
    await this.sweep();
  }

  async sweep(): Promise<void> {
    for (const name of readdirSync(this.#directory).filter((entry) => entry.startsWith(DISCARDED))) {
      await rm(join(this.#directory, name), { recursive: true, force: true });
    }
  }
}
