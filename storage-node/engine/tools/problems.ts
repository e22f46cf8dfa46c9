// What the offline tools find wrong, as sentences: each once, and no more than can be read.
import { type EngineError, isEngineError } from '../errors.js';

/** Resolves to the damage that stopped the work, if any did. */
export async function damageIn(work: () => unknown): Promise<EngineError | undefined> {
  try {
    await work();
    return undefined;
  } catch (error) {
    if (isEngineError(error, 'DAMAGED')) return error;
    throw error;
  }
}

export class Problems {
  private readonly found = new Set<string>();
  private more = false;

  constructor(private readonly limit = 100) {}

  readonly add = (problem: string): void => {
    if (this.found.size < this.limit) this.found.add(problem);
    else this.more ||= !this.found.has(problem);
  };

  async catching(work: () => unknown): Promise<void> {
    const damage = await damageIn(work);
    if (damage) this.add(damage.message);
  }

  get list(): string[] {
    return this.more ? [...this.found, `There are more problems than these ${this.limit}.`] : [...this.found];
  }
}
