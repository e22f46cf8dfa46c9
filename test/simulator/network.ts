// Connections as TCP gives them: ordered, delayed, held back while the path is cut, and reset when an end dies.
import type { Random } from '../../runtime/random.js';
import type { Link, LinkListener } from '../../storage-node/replication/transport.js';
import type { Scheduler, SimulatedProcess } from './scheduler.js';

const CLOSE = Symbol('close');

export type Acceptor = (link: Link<unknown>) => LinkListener<unknown>;
export type Listening = { process: SimulatedProcess; services: Record<string, Acceptor> };

/** Only data counts. */
function bytesIn(message): number {
  if (message instanceof Uint8Array) return message.length;
  if (typeof message !== 'object' || !message) return 0;
  return Object.values(message).reduce((sum: number, part) => sum + bytesIn(part), 0);
}

/** One direction of a connection. */
class Pipe {
  #queue: unknown[] = [];
  #lastArrivalMs = 0;
  #due = 0;
  #closed = false;

  constructor(
    private readonly network: Network,
    private readonly from: string,
    private readonly to: string,
    private readonly deliver: (message: unknown) => void,
  ) {}

  send(message: unknown) {
    if (this.#closed) return;
    this.#closed = message === CLOSE;
    this.#queue.push(message);
    this.retransmit();
  }

  /** Loses what has not arrived, as a dying sender or a reset does. */
  drop() {
    this.#queue = [];
  }

  retransmit() {
    const { scheduler } = this.network;
    if (this.network.isCut(this.from, this.to)) return void this.network.stalled.add(this);
    for (; this.#due < this.#queue.length; this.#due++) {
      this.#lastArrivalMs = Math.max(this.#lastArrivalMs, scheduler.nowMs + this.network.delayMs(this.from, this.to));
      this.#lastArrivalMs += this.network.transferMs(this.#queue[this.#due]);
      scheduler.after(this.#lastArrivalMs - scheduler.nowMs, () => {
        this.#due--;
        if (this.network.isCut(this.from, this.to)) this.network.stalled.add(this);
        else if (this.#queue.length > 0) this.deliver(this.#queue.shift());
      });
    }
  }
}

type End = { process?: SimulatedProcess; listener?: LinkListener<unknown>; open: boolean; out: Pipe };

export class Network {
  readonly listening = new Map<string, Listening>();
  readonly stalled = new Set<Pipe>();
  /** Extra delay to and from a host. */
  readonly slowMs = new Map<string, number>();
  /** What each connection carries, in each direction. */
  bytesPerSecond = Number.POSITIVE_INFINITY;
  readonly #cuts = new Map<string, number>();
  readonly #ends = new Set<End>();

  constructor(
    readonly scheduler: Scheduler,
    private readonly random: Random,
  ) {}

  delayMs(from: string, to: string) {
    const slowMs = (this.slowMs.get(from) ?? 0) + (this.slowMs.get(to) ?? 0);
    return 0.1 + this.random.fraction() * (1 + slowMs);
  }

  /** How long a message occupies its connection. */
  transferMs(message: unknown) {
    return Number.isFinite(this.bytesPerSecond) ? (1000 * bytesIn(message)) / this.bytesPerSecond : 0;
  }

  isCut(from: string, to: string) {
    return this.#cuts.size > 0 && this.#cuts.has(`${from}>${to}`);
  }

  /** Cuts one direction, and returns the function that mends it. */
  cut(from: string, to: string) {
    const path = `${from}>${to}`;
    this.#cuts.set(path, (this.#cuts.get(path) ?? 0) + 1);
    return () => {
      const left = (this.#cuts.get(path) ?? 1) - 1;
      if (left > 0) return void this.#cuts.set(path, left);
      this.#cuts.delete(path);
      const stalled = [...this.stalled];
      this.stalled.clear();
      // Each connection comes back when its own retransmission timer fires, so old messages overtake new ones.
      for (const pipe of stalled) this.scheduler.after(this.random.fraction() * 400, () => pipe.retransmit());
    };
  }

  /** An address is `host:anything`. */
  connect<Out, In>(process: SimulatedProcess, address: string, service: string, listener: LinkListener<In>): Link<Out> {
    const host = address.slice(0, address.indexOf(':'));
    const arrive = (end: End, message: unknown) =>
      end.process?.after(0, () => {
        if (!end.open) return;
        if (message !== CLOSE) return end.listener?.message(message);
        this.#close(end);
        end.listener?.closed();
      });
    const near: End = {
      process,
      listener: listener as LinkListener<unknown>,
      open: true,
      out: new Pipe(this, process.host, host, (message) => {
        if (far.process || !far.open) return void arrive(far, message);
        const server = this.listening.get(address);
        if (!server) return this.#close(far);
        far.process = server.process;
        this.#ends.add(far);
        server.process.after(0, () => (far.listener = server.services[service](this.#link(far))));
        arrive(far, message);
      }),
    };
    const far: End = { open: true, out: new Pipe(this, host, process.host, (message) => void arrive(near, message)) };
    this.#ends.add(near);
    return this.#link(near);
  }

  /** One request and its answer. Rejects if the connection ends, the time runs out, or the server says so. */
  call<T>(process: SimulatedProcess, address: string, service: string, request: unknown, timeoutMs: number) {
    return new Promise<T>((resolve, reject) => {
      const finish = (settle: () => void) => {
        cancel();
        link.close();
        settle();
      };
      const cancel = process.after(timeoutMs, () => finish(() => reject(new Error('timed out'))));
      const link = this.connect<unknown, { value: T; error?: unknown }>(process, address, service, {
        message: ({ value, error }) => finish(() => (error ? reject(error) : resolve(value))),
        closed: () => finish(() => reject(new Error('connection ended'))),
      });
      link.send(request);
    });
  }

  /** Ends the process's connections. Without `tell`, as after a power cut, the other ends are left to find out. */
  disconnect(process: SimulatedProcess, { tell }: { tell: boolean }) {
    for (const [address, server] of this.listening) if (server.process === process) this.listening.delete(address);
    for (const end of [...this.#ends].filter((each) => each.process === process)) {
      if (this.random.fraction() < 0.5) end.out.drop();
      end.open = false;
      this.#ends.delete(end);
      this.scheduler.after(tell ? 0 : 1000 + this.random.fraction() * 4000, () => end.out.send(CLOSE));
    }
  }

  /** Resets a living process's connections, as a proxy or a firewall may. */
  reset(process: SimulatedProcess) {
    for (const end of [...this.#ends].filter((each) => each.process === process)) {
      end.out.drop();
      process.after(0, () => {
        if (!end.open) return;
        this.#close(end);
        end.listener?.closed();
      });
    }
  }

  #link<Out>(end: End): Link<Out> {
    return { send: (message) => end.open && end.out.send(message), close: () => this.#close(end) };
  }

  #close(end: End) {
    if (!end.open) return;
    end.open = false;
    this.#ends.delete(end);
    end.out.send(CLOSE);
  }
}

/** Serves one request a connection. */
export const unary =
  (handle: (request: never) => unknown): Acceptor =>
  (link) => ({
    message(request) {
      new Promise((resolve) => resolve(handle(request as never))).then(
        (value) => link.send({ value }),
        (error) => link.send({ error }),
      );
    },
    closed() {},
  });
