// A TCP connection on loopback that a test can cut, mend, slow down and look at.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Writable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';

export class Cable {
  /** Dial this instead of the target. */
  endpoint = '';
  /** The first mebibytes that it has carried, either way. */
  readonly carried: Buffer[] = [];
  #carriedBytes = 0;
  /** How fast it carries what the dialling end sends. */
  bytesPerSecond = Number.POSITIVE_INFINITY;
  #cut = false;
  readonly #sockets = new Set();
  readonly #server;

  private constructor(target: () => string) {
    this.#server = createServer({ noDelay: true }, (near) => {
      if (this.#cut) return void near.destroy();
      const [host, port] = target().split(':');
      const far = connect({ host, port: Number(port), noDelay: true });
      for (const [from, to] of [
        [near, far],
        [far, near],
      ]) {
        this.#sockets.add(from);
        from.on('error', () => {}).on('close', () => this.#sockets.delete(from) && to.destroy());
        from
          .on('data', (bytes) => (this.#carriedBytes += bytes.length) < 4 * 1024 * 1024 && this.carried.push(bytes))
          .pipe(from === near ? this.#throttle(to) : to);
      }
    });
  }

  static async to(target: () => string): Promise<Cable> {
    const cable = new Cable(target);
    await once(cable.#server.listen(0, '127.0.0.1'), 'listening');
    cable.endpoint = `127.0.0.1:${cable.#server.address().port}`;
    return cable;
  }

  #throttle(to) {
    const SLICE_BYTES = 1024;
    const slow = async (bytes) => {
      for (let at = 0; at < bytes.length && !to.destroyed; at += SLICE_BYTES) {
        const slice = bytes.subarray(at, at + SLICE_BYTES);
        await setTimeout((1000 * slice.length) / this.bytesPerSecond);
        to.write(slice);
      }
    };
    return new Writable({
      write: (bytes, _, done) => {
        if (Number.isFinite(this.bytesPerSecond)) void slow(bytes).then(done);
        else to.write(bytes, () => done());
      },
      final: (done) => to.end(() => done()),
    });
  }

  cut(): void {
    this.#cut = true;
    for (const socket of this.#sockets) socket.destroy();
  }

  mend(): void {
    this.#cut = false;
  }

  close(): void {
    this.cut();
    this.#server.close();
  }
}
