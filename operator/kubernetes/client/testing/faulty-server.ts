// An HTTP server that keeps objects of one kind as the Kubernetes API does, and stages the faults that a real one
// cannot be made to show on demand.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { type Clock, systemClock } from '../../../../runtime/clock.js';
import { KubeApi } from '../api.js';
import type { Resource } from '../resource.js';

export class FaultyServer {
  readonly objects = new Map<string, Resource>();
  lists = 0;
  /** While set, every connection is reset. */
  down = false;
  #version = 1;
  #compacted = 0;
  readonly #history: { version: number; line: string }[] = [];
  readonly #watches = new Set<ServerResponse>();

  /** A client of this server, closed with the test. */
  async connect(): Promise<KubeApi> {
    const server = createServer((request, response) => void this.#serve(request, response)).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const address = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    onTestFinished(() => server.close().closeAllConnections());
    return new KubeApi({ server: address, namespace: 'default', requestOptions: async () => ({}) });
  }

  get watching(): boolean {
    return this.#watches.size > 0;
  }

  put(object: Resource): Resource {
    const stored = this.#record('MODIFIED', { ...object, metadata: { namespace: 'default', ...object.metadata } });
    this.objects.set(object.metadata.name, stored);
    return structuredClone(stored);
  }

  remove(name: string): void {
    this.#record('DELETED', this.objects.get(name) as Resource);
    this.objects.delete(name);
  }

  /** Open watches stay open, and hear nothing more. */
  stall(): void {
    this.#watches.clear();
  }

  /** Forgets the history, so that a watch from before now gets 410. */
  compact(): void {
    this.#compacted = this.#version;
  }

  #record(type: string, object: Resource): Resource {
    const stored = { ...object, metadata: { ...object.metadata, resourceVersion: `${++this.#version}` } };
    const line = `${JSON.stringify({ type, object: stored })}\n`;
    this.#history.push({ version: this.#version, line });
    for (const watch of this.#watches) watch.write(line);
    return stored;
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<unknown> {
    if (this.down) return request.destroy();
    const { pathname, searchParams } = new URL(request.url ?? '', 'http://server');
    const answer = (status: number, body: unknown) => response.writeHead(status).end(JSON.stringify(body));
    if (searchParams.has('watch')) return this.#watch(Number(searchParams.get('resourceVersion')), response);
    if (searchParams.has('limit')) {
      this.lists++;
      return answer(200, { items: [...this.objects.values()], metadata: { resourceVersion: `${this.#version}` } });
    }
    if (request.method === 'GET') {
      const object = this.objects.get(pathname.split('/').at(-1) ?? '');
      return answer(object ? 200 : 404, object ?? {});
    }
    const object = (await json(request)) as Resource;
    const current = this.objects.get(object.metadata.name)?.metadata.resourceVersion;
    return current === object.metadata.resourceVersion ? answer(200, this.put(object)) : answer(409, {});
  }

  #watch(from: number, response: ServerResponse): unknown {
    if (from < this.#compacted) return response.end(`${JSON.stringify({ type: 'ERROR', object: { code: 410 } })}\n`);
    response.flushHeaders();
    for (const { version, line } of this.#history) if (version > from) response.write(line);
    this.#watches.add(response);
    return response.on('close', () => this.#watches.delete(response));
  }
}

/** Real time, running `factor` times as fast. */
export const fastClock = (factor: number): Clock => ({
  ...systemClock,
  monotonicMs: () => systemClock.monotonicMs() * factor,
  after: (delayMs, callback) => systemClock.after(delayMs / factor, callback),
});

/** A signal that aborts when the test ends, or sooner by hand. */
export function testLifetime(): AbortController {
  const lifetime = new AbortController();
  onTestFinished(() => lifetime.abort());
  return lifetime;
}
