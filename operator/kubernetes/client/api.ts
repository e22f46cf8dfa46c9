// Calls to the Kubernetes API server, as plain JSON over connections that stay open. Every call has a deadline.
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import type { Credentials } from './credentials.js';
import { type Kind, pathOf, type Ref, type Resource } from './resource.js';

const FIELD_MANAGER = 'kvstore-operator';
const REQUEST_TIMEOUT_MS = 10_000;
const PAGE_OBJECTS = 200;
const MAX_CONNECTIONS = 32;

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const hasStatus = (error: unknown, ...statuses: number[]): boolean =>
  error instanceof ApiError && statuses.includes(error.status);

export interface Selection {
  /** All namespaces when absent. */
  namespace?: string;
  labelSelector?: string;
}

export interface WatchEvent<T> {
  type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK';
  object: T;
}

interface DeleteOptions {
  ifUnchanged?: boolean;
  keepDependents?: boolean;
  /** Without waiting for the kubelet. */
  atOnce?: boolean;
}

interface Call {
  method: string;
  path: string;
  query?: Record<string, string | undefined>;
  body?: unknown;
  contentType?: string;
}

export class KubeApi {
  readonly #credentials: Credentials;
  readonly #onCall: (method: string, kind: string, status: number) => void;
  readonly #transport: typeof http | typeof https;
  readonly #agent: http.Agent;

  /** `onCall` hears of every call but watches. Its status is 0 when no answer came. */
  constructor(credentials: Credentials, onCall: (method: string, kind: string, status: number) => void = () => {}) {
    this.#credentials = credentials;
    this.#onCall = onCall;
    this.#transport = credentials.server.startsWith('http:') ? http : https;
    this.#agent = new this.#transport.Agent({ keepAlive: true, maxSockets: MAX_CONNECTIONS, timeout: 30_000 });
  }

  get<T extends Resource>(kind: Kind<T>, ref: Ref): Promise<T | undefined> {
    return unlessMissing(this.#call(kind, { method: 'GET', path: pathOf(kind, ref) }));
  }

  /** Hands over a page at a time, so that a caller may keep less than it is sent. Returns the version to watch from. */
  async list<T extends Resource>(kind: Kind<T>, selection: Selection, each: (object: T) => void): Promise<string> {
    let next: string | undefined;
    for (;;) {
      const page = await this.#call<{ items: T[]; metadata: { continue?: string; resourceVersion: string } }>(kind, {
        method: 'GET',
        path: pathOf(kind, selection),
        query: { labelSelector: selection.labelSelector, limit: `${PAGE_OBJECTS}`, continue: next },
      });
      for (const item of page.items) each(item);
      next = page.metadata.continue;
      if (!next) return page.metadata.resourceVersion;
    }
  }

  create<T extends Resource>(kind: Kind<T>, object: T): Promise<T> {
    const path = pathOf(kind, { namespace: object.metadata.namespace });
    return this.#write(kind, { method: 'POST', path, body: typed(kind, object) });
  }

  /** A compare-and-swap: it fails with 409 unless the object is still at its `resourceVersion`. */
  replace<T extends Resource>(kind: Kind<T>, object: T, subresource?: 'status'): Promise<T> {
    const path = pathOf(kind, object.metadata) + (subresource ? `/${subresource}` : '');
    return this.#write(kind, { method: 'PUT', path, body: typed(kind, object) });
  }

  /**
   * Server-side apply, which takes back any field that someone else has changed. It fails with 409 unless the object
   * is still as `seen`, or, when nothing was seen, does not exist.
   */
  apply<T extends Resource>(kind: Kind<T>, object: T, seen: Resource | undefined): Promise<T> {
    // A version is compared only if the object exists, and none is ever at version 1.
    const { uid, resourceVersion = '1' } = seen?.metadata ?? {};
    return this.#write(kind, {
      method: 'PATCH',
      path: pathOf(kind, object.metadata),
      query: { force: 'true' },
      body: typed(kind, { ...object, metadata: { ...object.metadata, uid, resourceVersion } }),
      contentType: 'application/apply-patch+yaml',
    });
  }

  /** A JSON merge patch. It is conditional on any `metadata.resourceVersion` that it holds. */
  patch<T extends Resource>(kind: Kind<T>, ref: Ref, body: object): Promise<T> {
    const contentType = 'application/merge-patch+json';
    return this.#write(kind, { method: 'PATCH', path: pathOf(kind, ref), body, contentType });
  }

  /** Deletes this very object, never a later one of the same name. Returns false if it is gone, or has changed. */
  async delete(kind: Kind, { metadata }: Resource, options: DeleteOptions = {}): Promise<boolean> {
    const body = {
      preconditions: { uid: metadata.uid, resourceVersion: options.ifUnchanged ? metadata.resourceVersion : undefined },
      propagationPolicy: options.keepDependents ? 'Orphan' : 'Background',
      gracePeriodSeconds: options.atOnce ? 0 : undefined,
    };
    try {
      await this.#call(kind, { method: 'DELETE', path: pathOf(kind, metadata), body });
      return true;
    } catch (error) {
      if (hasStatus(error, 404, 409)) return false;
      throw error;
    }
  }

  /** Yields changes until the server ends the watch, which it is asked to do after `seconds`. */
  async *watch<T extends Resource>(
    kind: Kind<T>,
    selection: Selection & { resourceVersion: string; seconds: number },
    signal: AbortSignal,
  ): AsyncGenerator<WatchEvent<T>> {
    const { labelSelector, resourceVersion, seconds } = selection;
    const query = {
      watch: '1',
      allowWatchBookmarks: '1',
      labelSelector,
      resourceVersion,
      timeoutSeconds: `${seconds}`,
    };
    // A watch has a connection of its own, so that calls never queue behind it.
    const response = await this.#send({ method: 'GET', path: pathOf(kind, selection), query }, false, signal);
    let partial = '';
    for await (const chunk of response.setEncoding('utf8')) {
      const lines = (partial + chunk).split('\n');
      partial = lines.pop() ?? '';
      for (const line of lines) {
        const event = JSON.parse(line);
        if (event.type === 'ERROR') throw new ApiError(event.object.code, event.object.message);
        yield event;
      }
    }
  }

  close(): void {
    this.#agent.destroy();
  }

  #write<T>(kind: Kind, call: Call): Promise<T> {
    return this.#call(kind, { ...call, query: { ...call.query, fieldManager: FIELD_MANAGER } });
  }

  async #call<T>(kind: Kind, call: Call): Promise<T> {
    let status = 0;
    try {
      const response = await this.#send(call, this.#agent, AbortSignal.timeout(REQUEST_TIMEOUT_MS));
      const body = await text(response);
      status = response.statusCode ?? 0;
      return JSON.parse(body);
    } catch (error) {
      if (!(error instanceof ApiError)) {
        throw new Error(`The Kubernetes API server did not answer: ${(error as Error).message}`);
      }
      status = error.status;
      throw error;
    } finally {
      this.#onCall(call.method, kind.kind, status);
    }
  }

  async #send(call: Call, agent: http.Agent | false, signal: AbortSignal): Promise<IncomingMessage> {
    const url = new URL(this.#credentials.server.replace(/\/$/, '') + call.path);
    for (const [name, value] of Object.entries(call.query ?? {})) if (value) url.searchParams.set(name, value);
    const options = await this.#credentials.requestOptions();
    const body = call.body === undefined ? '' : JSON.stringify(call.body);
    const headers = {
      ...(options.headers as http.OutgoingHttpHeaders),
      accept: 'application/json',
      'user-agent': FIELD_MANAGER,
      'content-type': call.contentType ?? 'application/json',
      'content-length': Buffer.byteLength(body),
    };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const request = { agent, ...options, method: call.method, headers, signal };
      this.#transport.request(url, request, resolve).on('error', reject).end(body);
    });
    const status = response.statusCode ?? 0;
    if (status >= 300) throw new ApiError(status, messageIn(await text(response)) ?? `HTTP status ${status}`);
    return response;
  }
}

const typed = ({ apiVersion, kind }: Kind, object: Resource): Resource => ({ ...object, apiVersion, kind });

async function unlessMissing<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (hasStatus(error, 404)) return undefined;
    throw error;
  }
}

function messageIn(body: string): string | undefined {
  try {
    return JSON.parse(body).message;
  } catch {
    return undefined;
  }
}
