// An address of a local store, as a Service would be: each connection is passed on to a node that is up.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, isIPv6, type Server, type Socket } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';

const HOST = '127.0.0.1';
const MAX_CONNECTIONS = 4096;
/** How long a connection waits for some node to come up. */
const WAIT_MS = 10_000;
const RETRY_MS = 50;
/** How long a node may be down, yet keep its connections open, before they are cut so that clients move on. */
const LINGER_MS = 2000;
/** How long a client has to read what its node sent last. */
const LAST_READ_MS = 5000;

export class PublicPort {
  readonly #server: Server = createServer({ noDelay: true }, (client) => void this.#serve(client));
  /** Each client, with the address of its node once it has one. */
  readonly #clients = new Map<Socket, string | undefined>();
  #nodes: readonly string[] = [];
  #turn = 0;

  /** `flag` is how the user would choose another port. */
  static async listen(port: number, flag: string, host = HOST): Promise<PublicPort> {
    const opened = new PublicPort();
    opened.#server.maxConnections = MAX_CONNECTIONS;
    try {
      await once(opened.#server.listen(port, host), 'listening');
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      const why = code === 'EADDRINUSE' ? 'is in use' : `cannot be opened (${message})`;
      throw new Error(`Port ${port} ${why}. Choose another with ${flag}.`);
    }
    // Failing to accept one connection does not end the listening.
    opened.#server.on('error', () => {});
    return opened;
  }

  /** As a client on this machine reaches it. */
  get endpoint(): string {
    const { address, port } = this.#server.address() as AddressInfo;
    if (address === '0.0.0.0' || address === '::') return `${HOST}:${port}`;
    return `${isIPv6(address) ? `[${address}]` : address}:${port}`;
  }

  /** The addresses of the nodes that are up. */
  route(nodes: readonly string[]): void {
    const lost = this.#nodes.filter((address) => !nodes.includes(address));
    this.#nodes = nodes;
    for (const address of lost) setTimeout(() => this.#abandon(address), LINGER_MS).unref();
  }

  close(): void {
    this.#server.close();
    for (const client of this.#clients.keys()) client.destroy();
  }

  #abandon(address: string): void {
    if (this.#nodes.length === 0 || this.#nodes.includes(address)) return;
    for (const [client, node] of this.#clients) if (node === address) client.destroy();
  }

  async #serve(client: Socket): Promise<void> {
    this.#clients.set(client, undefined);
    client.on('error', () => {}).on('close', () => this.#clients.delete(client));
    for (const untilMs = performance.now() + WAIT_MS; !client.destroyed && performance.now() < untilMs; ) {
      const address = this.#nodes[this.#turn++ % Math.max(this.#nodes.length, 1)];
      if (address && (await this.#join(client, address))) return;
      await delay(RETRY_MS);
    }
    client.destroy();
  }

  async #join(client: Socket, address: string): Promise<boolean> {
    const node = connect({ host: HOST, port: Number(address.split(':').at(-1)), noDelay: true });
    try {
      await once(node, 'connect');
    } catch {
      return false;
    }
    node.on('error', () => client.destroy());
    if (client.destroyed) node.destroy();
    else {
      this.#clients.set(client, address);
      client.on('close', () => node.destroy());
      node.on('close', () => letGo(client));
      client.pipe(node).pipe(client);
    }
    return true;
  }
}

/** With no node to pass its bytes to, a client is paused, and its own closing would lie unread behind them for ever. */
function letGo(client: Socket): void {
  if (client.destroyed) return;
  const timer = setTimeout(() => client.destroy(), LAST_READ_MS).unref();
  client.once('close', () => clearTimeout(timer));
  client.unpipe().resume();
}
