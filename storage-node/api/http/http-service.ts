// The HTTP protocol of Oracle NoSQL Database's SDKs, as a thin translation onto the request layer.
import {
  createServer,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  type Server,
  type ServerResponse,
} from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { KVStoreError } from '../../../model/errors.js';
import type { Logger } from '../../../runtime/logger.js';
import type { NodeTls } from '../../security/node-tls.js';
import type { RequestMemory } from '../request-memory.js';
import { answerData, encodeRefusal } from './data-endpoint.js';
import { type Backend, Exchange, type Origin } from './exchange.js';
import { LOGIN_TIMEOUT_MS, type LoginStep, logIn, logOut, renew } from './login-endpoint.js';
import { ERROR, Refusal, refusalOf } from './refusal.js';
import { readBody } from './request-body.js';

export const DATA_PATH = '/V2/nosql/data';
/** What a load balancer asks. */
const HEALTH_PATH = '/V2/health';
const LOGIN_STEPS = new Map<string, LoginStep>([
  ['/V2/nosql/security/login', logIn],
  ['/V2/nosql/security/renew', renew],
  ['/V2/nosql/security/logout', logOut],
]);

const REQUEST_ID = 'x-nosql-request-id';
/** The release whose protocol this is. SDKs choose features by it. */
const RELEASE = '25.3.21';
const PROTOCOL_HEADERS = {
  // The framing is that of 4. With 5, a write that succeeds may return the row that it replaced.
  'x-nosql-serial-version': '5',
  // The one feature is row metadata.
  'x-nosql-version': `proxy=${RELEASE} kv=${RELEASE} features=1`,
};
const BINARY = 'application/octet-stream';
const TEXT = 'text/plain; charset=utf-8';

/** The system's own buffer takes this much at once. */
const SMALL_REPLY_BYTES = 32 * 1024;
const MAX_CONNECTIONS = 10_000;
/** An idle connection outlasts those of the SDKs' pools, so that it is seldom closed just as it is being used. */
const TIMEOUTS = { headersTimeout: 30_000, requestTimeout: 120_000, keepAliveTimeout: 10 * 60_000 };

interface Reply {
  readonly status: number;
  readonly type: string;
  readonly body: Buffer | string;
}

export class HttpService {
  readonly #backend: Backend;
  readonly #logger: Logger;
  #server: Server | undefined;
  #closed = false;

  constructor(backend: Backend, logger: Logger) {
    this.#backend = backend;
    this.#logger = logger;
  }

  /** It does not listen yet. */
  createServer(tls: NodeTls | undefined): Server {
    const secure = tls && createSecureServer({ ...TIMEOUTS, ...tls.identity });
    if (secure) tls.onRenewal(() => secure.setSecureContext(tls.identity));
    const server = (this.#server = secure ?? createServer(TIMEOUTS));
    server.maxConnections = MAX_CONNECTIONS;
    // Running out of file descriptors is no reason for the node to die.
    const report = (error: Error) => this.#logger.warn({ err: error }, 'Cannot accept an HTTP connection');
    server.once('listening', () => server.on('error', report));
    return server.on('request', (request, response) => void this.#serve(request, response));
  }

  /** Takes no new connection, and ends each of the others once it is idle. */
  close(): void {
    this.#closed = true;
    this.#server?.close();
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { status, type, body } = await this.#route(request).catch((error: unknown) => this.#replyTo(error));
    const headers: OutgoingHttpHeaders = {
      ...PROTOCOL_HEADERS,
      'content-type': type,
      'content-length': Buffer.byteLength(body),
    };
    if (request.headers[REQUEST_ID]) headers[REQUEST_ID] = request.headers[REQUEST_ID];
    if (type !== BINARY) headers['cache-control'] = 'no-store';
    if (this.#closed) headers.connection = 'close';
    if (body.length > SMALL_REPLY_BYTES && !request.socket.destroyed) {
      const outbox = this.#backend.requests.unread.open(() => request.socket.destroy());
      outbox.add(body.length);
      response.once('close', () => outbox.close());
    }
    response.writeHead(status, headers).end(body);
  }

  async #route(request: IncomingMessage): Promise<Reply> {
    const { method, url = '', headers } = request;
    // Java sends a whole URL, and Python may double the first slash.
    const path = url.replace(/^(https?:\/\/[^/]*)?\/*/, '/');
    const step = method === 'GET' ? LOGIN_STEPS.get(path) : undefined;
    if (step) return this.#logIn(step, request);
    if (path === HEALTH_PATH && (method === 'GET' || method === 'HEAD'))
      return { status: this.#closed ? 503 : 200, type: TEXT, body: '' };
    if (path === DATA_PATH && method === 'HEAD') return { status: 200, type: BINARY, body: '' };
    if (path !== DATA_PATH || method !== 'POST') {
      return { status: 404, type: TEXT, body: `This port is for Oracle NoSQL SDKs, which POST to ${DATA_PATH}.` };
    }
    // A web page cannot send this header to another site, so it cannot write to an open store on loopback.
    if (!headers[REQUEST_ID]) return { status: 400, type: TEXT, body: `The header ${REQUEST_ID} is missing.` };
    const answer = (body: Buffer, paid: RequestMemory) =>
      answerData(this.#backend, { ...originOf(request, body.length), paid }, body);
    return { status: 200, type: BINARY, body: await readBody(request, this.#backend, answer) };
  }

  async #logIn(step: LoginStep, request: IncomingMessage): Promise<Reply> {
    try {
      const exchange = new Exchange(this.#backend, originOf(request, 0), LOGIN_TIMEOUT_MS);
      return { status: 200, type: 'application/json', body: await step(exchange, request.headers.authorization ?? '') };
    } catch (error) {
      if (!(error instanceof KVStoreError)) throw error;
      return { status: error.retryable ? 503 : 400, type: TEXT, body: error.message };
    }
  }

  #replyTo(error: unknown): Reply {
    if (error instanceof KVStoreError) return this.#replyTo(refusalOf(error, false));
    if (error instanceof Refusal) return { status: 200, type: BINARY, body: encodeRefusal(error) };
    this.#logger.error({ err: error }, 'An HTTP request failed unexpectedly');
    // SDKs would send the request again after a status of 500.
    return this.#replyTo(new Refusal(ERROR.unknown, 'The node failed unexpectedly, and its log says more.'));
  }
}

function originOf({ headers, socket }: IncomingMessage, sizeBytes: number): Origin {
  return {
    token: /^bearer +(.*)/i.exec(headers.authorization ?? '')?.[1] ?? '',
    from: `${socket.remoteAddress}:${socket.remotePort}`,
    namespace: String(headers['x-nosql-default-ns'] ?? ''),
    sdk: headers['user-agent'] ?? '',
    sizeBytes,
    caller: {
      get cancelled() {
        return socket.destroyed;
      },
    },
  };
}
