import { Queue } from './queue.js';

/** Runs a bounded number of jobs at once, in the order that they came. Whoever adds jobs keeps their number bounded. */
export class Lane {
  readonly #waiting = new Queue<() => void>();
  #running = 0;

  constructor(public width: number) {}

  run<T>(job: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const start = () => {
        this.#running++;
        job().finally(this.#leave).then(resolve, reject);
      };
      if (this.#running < this.width) start();
      else this.#waiting.push(start);
    });
  }

  readonly #leave = (): void => {
    this.#running--;
    this.#waiting.shift()?.();
  };
}
