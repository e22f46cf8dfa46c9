// Whether a store can still be used. The first failure sticks: after it, what is in memory may not match the disk.
import { EngineError, toEngineError } from './errors.js';

const closedError = () => new EngineError('CLOSED', 'The store is closed.');

export class Health {
  failure: EngineError | undefined;
  /** Set when closing begins. Work that is under way may finish, but none may start. */
  closing = false;
  private readonly listeners: ((error: EngineError) => void)[] = [];

  get stopped(): boolean {
    return this.closing || this.failure !== undefined;
  }

  check(): void {
    if (this.failure) throw this.failure;
    if (this.closing) throw closedError();
  }

  onFailure(listener: (error: EngineError) => void): void {
    this.listeners.push(listener);
  }

  /** Returns the error to throw. */
  fail(error: unknown): EngineError {
    if (this.failure) return this.failure;
    this.failure = toEngineError(error);
    for (const listener of this.listeners) listener(this.failure);
    return this.failure;
  }

  /** Damage stops the store. Anything else, such as running out of descriptors, fails only the one read. */
  failRead(error: unknown): EngineError {
    if (this.closing) return closedError();
    const failure = toEngineError(error);
    return failure.code === 'DAMAGED' ? this.fail(failure) : failure;
  }
}
