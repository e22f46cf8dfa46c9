// One multiplexed stream to one node, used by the client and by nodes that forward. It is never reopened: a fresh
// one has none of gRPC's reconnection backoff. One slow tick does all timing, so that a call needs no timer
// and no listener on its signal.
import { type Client, type ClientDuplexStream, Metadata, type ServiceError } from '@grpc/grpc-js';
import { KVStoreError, messageOf } from '../model/errors.js';
import { Call, Reply, StoreServiceService } from '../proto/gen/kvstore/v1/store.js';
import type { Cancel, Clock } from '../runtime/clock.js';
import { type Dial, plainDial } from './dial.js';
import { AbruptClient } from './abrupt-client.js';
import { CallTable } from './call-table.js';
import { asIs, decodeFrame, encodeFrame, FrameWriter } from './frames.js';
import type { Request } from './methods.js';

const TICK_MS = 25;
/** How long past its deadline a call waits for the node's own account of the delay. */
const GRACE_MS = 100;
/** A call this old has stalled, and a node this quiet is asked for a sign of life. */
const STALL_MS = 200;
/** A node that has been quiet this long is given up on. Each KiB on its way there adds a millisecond. */
const SILENCE_MS = 1500;
const DISTRUST_MS = 2000;
const SILENT = 'it is silent';

export interface ConnectionOptions {
  readonly clock: Clock;
  readonly dial?: Dial | undefined;
  readonly headers: Readonly<Record<string, string>>;
  /** Multiplies the time that a silent node is given. */
  readonly patience?: number;
  onReady?(): void;
  /** Fires on each tick while some call has stalled. */
  onStall?(): void;
  onClose(error: KVStoreError, silent: boolean): void;
}

export interface CallOptions {
  /** On the monotonic clock. */
  readonly deadlineMs: number;
  readonly signal?: AbortSignal | undefined;
  /** On a secure store, for every call but a login. */
  readonly token?: string | undefined;
  /** Only a node that forwards a call sets it. */
  readonly oracleDialect?: boolean;
}

interface Pending extends CallOptions {
  readonly id: number;
  readonly sentMs: number;
  /** How long it has asked the node to wait, which is no stall. */
  readonly waitMs: number;
  readonly sizeBytes: number;
  resolve(reply: Reply): void;
  reject(error: KVStoreError): void;
}

export class Connection {
  readonly address: string;
  readonly #options: ConnectionOptions;
  readonly #client: Client;
  readonly #stream: ClientDuplexStream<Buffer, Buffer>;
  readonly #frames: FrameWriter<Call>;
  readonly #pending = new CallTable<Pending>();
  /** Calls wait here until the node has answered, so that those lost before then are known not to have applied. */
  readonly #unsent = new Map<number, Buffer>();
  #state: 'connecting' | 'ready' | 'closed' = 'connecting';
  /** The one that the node has for this stream, which need not be sent again. */
  #token = '';
  /** Counted in ticks, so that a pause of this process is not blamed on the node. */
  #quietMs = 0;
  #distrustedUntilMs = 0;
  #cancelTick: Cancel | undefined;

  constructor(address: string, options: ConnectionOptions) {
    this.address = address;
    this.#options = options;
    const metadata = new Metadata();
    for (const [name, value] of Object.entries(options.headers)) metadata.set(name, value);
    // Without the scheme, a host named "unix" or "dns" would be taken for one.
    this.#client = (options.dial ?? plainDial)(AbruptClient, `dns:${address}`);
    this.#stream = this.#client.makeBidiStreamRequest(StoreServiceService.multiplex.path, asIs, asIs, metadata);
    this.#frames = new FrameWriter(options.clock, Call, (frame) => this.ready && this.#stream.write(frame));
    this.#stream.on('metadata', () => this.#opened());
    this.#stream.on('data', (frame: Buffer) => this.#received(frame));
    this.#stream.on('error', (error: ServiceError) => this.close(reasonOf(error)));
    this.#stream.on('end', () => this.close('the node is stopping'));
    this.#watch();
  }

  get ready(): boolean {
    return this.#state === 'ready';
  }

  /** Whether a call sent now is likely to be answered soon. */
  get responsive(): boolean {
    return this.#state === 'ready' && this.#quietMs < 2 * STALL_MS;
  }

  /** Rejects only when no reply came. `mayHaveApplied` then says whether the call had left. */
  call(
    request: Request,
    { deadlineMs, signal, token = '', oracleDialect = false }: CallOptions,
    routed = false,
  ): Promise<Reply> {
    return new Promise((resolve, reject) => {
      if (this.#state === 'closed') throw this.#lost('the connection is closed', false);
      const id = this.#pending.nextId();
      const sentMs = this.#options.clock.monotonicMs();
      const sizeBytes = this.#send({
        id,
        timeoutMs: Math.max(1, Math.ceil(deadlineMs - sentMs)),
        routed,
        oracleDialect,
        token: token === this.#token ? '' : token,
        request,
      });
      // A call that waits for the stream to open may never be sent.
      if (this.ready && token !== '') this.#token = token;
      const waitMs = request.$case === 'readChanges' ? request.value.waitMs : 0;
      // A link to another store may be of any speed, so its rows have until their deadline.
      const loadBytes = request.$case === 'mergeRows' ? Number.POSITIVE_INFINITY : sizeBytes;
      this.#pending.add({ id, sentMs, waitMs, deadlineMs, signal, sizeBytes: loadBytes, resolve, reject });
      if (!this.#cancelTick) this.#watch();
    });
  }

  /** The node was a master and is no longer. It may be cut off, so for a while calls that stall on it are failed. */
  distrust(): void {
    this.#distrustedUntilMs = this.#options.clock.monotonicMs() + DISTRUST_MS;
  }

  close(reason: string): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    this.#cancelTick?.();
    this.#stream.cancel();
    this.#client.close();
    this.#options.onClose(this.#lost(reason, false), reason === SILENT);
    for (const { id } of this.#pending.all()) this.#fail(id, (sent) => this.#lost(reason, sent));
  }

  /** Returns the call's size. */
  #send(call: Call): number {
    try {
      if (this.ready) return this.#frames.add(call);
      const frame = encodeFrame(Call, call);
      this.#unsent.set(call.id, frame);
      return frame.length;
    } catch (cause) {
      if (cause instanceof KVStoreError) throw cause;
      throw new KVStoreError('INVALID_ARGUMENT', `An option is out of range: ${messageOf(cause)}.`, { cause });
    }
  }

  #opened(): void {
    if (this.#state !== 'connecting') return;
    this.#state = 'ready';
    this.#quietMs = 0;
    for (const frame of this.#unsent.values()) this.#stream.write(frame);
    this.#unsent.clear();
    this.#options.onReady?.();
  }

  #received(frame: Buffer): void {
    this.#quietMs = 0;
    try {
      decodeFrame(Reply, frame, this.#settle);
    } catch (error) {
      this.close(`its reply cannot be read (${messageOf(error)})`);
    }
  }

  readonly #settle = (reply: Reply): void => {
    this.#pending.take(reply.id)?.resolve(reply);
  };

  #fail(id: number, errorFor: (sent: boolean) => KVStoreError): void {
    this.#pending.take(id)?.reject(errorFor(!this.#unsent.delete(id)));
  }

  #lost(reason: string, mayHaveApplied: boolean): KVStoreError {
    return new KVStoreError('UNAVAILABLE', `Cannot reach ${this.address}: ${reason}.`, { mayHaveApplied });
  }

  #timedOut(mayHaveApplied: boolean): KVStoreError {
    return new KVStoreError('TIMEOUT', `${this.address} did not answer in time.`, { mayHaveApplied });
  }

  #watch(): void {
    this.#cancelTick = this.#options.clock.after(TICK_MS, this.#tick);
  }

  readonly #tick = (): void => {
    this.#cancelTick = undefined;
    // A quiet node stays under watch with no call pending, until it answers or is given up on.
    if (this.ready && this.#pending.size === 0 && this.#quietMs < STALL_MS) {
      this.#quietMs = 0;
      return;
    }
    this.#watch();
    const nowMs = this.#options.clock.monotonicMs();
    let pendingBytes = 0;
    let stalled = false;
    for (const { id, sentMs, waitMs, deadlineMs, signal, sizeBytes } of this.#pending.all()) {
      pendingBytes += sizeBytes;
      const late = nowMs - sentMs >= STALL_MS + waitMs;
      stalled ||= late;
      if (signal?.aborted) this.#fail(id, (sent) => cancelled(signal, sent));
      else if (nowMs >= deadlineMs + GRACE_MS) this.#fail(id, (sent) => this.#timedOut(sent));
      else if (late && sentMs < this.#distrustedUntilMs) this.#fail(id, (sent) => this.#lost('it was deposed', sent));
    }
    this.#quietMs += TICK_MS;
    if (this.#quietMs === STALL_MS && this.ready) this.#stream.write(Buffer.alloc(0));
    if (this.#quietMs > SILENCE_MS * (this.#options.patience ?? 1) + pendingBytes / 1024) this.close(SILENT);
    else if (stalled) this.#options.onStall?.();
  };
}

export function cancelled(signal: AbortSignal, mayHaveApplied: boolean): KVStoreError {
  return new KVStoreError('CANCELLED', 'The request was cancelled.', { mayHaveApplied, cause: signal.reason });
}

function reasonOf({ details }: ServiceError): string {
  if (details.includes('ECONNREFUSED')) return 'nothing is listening there';
  if (details.includes('Bandwidth exhausted')) return "replies lay unread while the node's memory budget was in use";
  if (details.includes('Name resolution failed')) return 'the host name is unknown';
  return details.replace(/\.?\s*(Resolution note:.*)?$/s, '') || 'the connection was lost';
}
