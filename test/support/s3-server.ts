// An S3 server for tests: s3rver, in a process of its own on loopback. It checks no Version 4 signature, so requests
// pass through a gate that has each signed again by aws4 and refuses any that differs, as S3 does.
import { spawn } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer, type IncomingMessage, request, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import aws4 from 'aws4';

const BUCKET = 'backups';
const REGION = 'us-east-1';
/** Small, so that every test pages through listings. */
const PAGE_KEYS = 25;

const PROGRAM = `
  const [, module, directory] = process.argv;
  const options = { address: '127.0.0.1', port: 0, silent: true, vhostBuckets: false, directory };
  const server = new (require(module))({ ...options, configureBuckets: [{ name: '${BUCKET}' }] });
  server.run().then(({ port }) => console.log(String(port)));
  process.stdin.on('end', () => process.exit()).resume();`;

export interface S3ServerOptions {
  /** An address of this machine, or of a network that the test made. */
  readonly host?: string;
  readonly tls?: { key: string; cert: string };
}

export async function startS3Server({ host = '127.0.0.1', tls }: S3ServerOptions = {}) {
  const directory = await mkdtemp(join(tmpdir(), 'kvstore-s3-'));
  const module = createRequire(import.meta.url).resolve('s3rver');
  // Its continuation tokens are enciphered with DES.
  const flags = ['--openssl-legacy-provider', '--no-deprecation'];
  const child = spawn(process.execPath, [...flags, '-e', PROGRAM, module, directory], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const [line] = await Promise.race([
    once(child.stdout, 'data'),
    exited.then(() => Promise.reject(new Error('s3rver did not start.'))),
  ]);
  const credentials = { accessKeyId: 'TESTKEY', secretAccessKey: randomBytes(20).toString('hex') };
  let turn: Promise<unknown> = Promise.resolve();

  async function serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const body = await buffer(incoming);
    const code = refusalOf(incoming, body, credentials);
    if (code) return void response.writeHead(403).end(`<Error><Code>${code}</Code></Error>`);
    if (await server.intercept?.(incoming, response)) return;
    if (incoming.method === 'PUT') server.receivedBytes += body.length;
    // One at a time, because s3rver lets a reader see an object that is half written, which S3 never does.
    const answered = turn.then(() => forward(Number(String(line)), incoming, body));
    turn = answered.catch(() => {});
    const answer = await answered;
    response.writeHead(answer.status).end(answer.body);
  }

  const listener = (incoming, response) => void serve(incoming, response).catch(() => response.destroy());
  const gate = tls ? createTlsServer(tls, listener) : createServer(listener);
  await once(gate.listen(0, host), 'listening');
  const { port } = gate.address() as AddressInfo;
  const endpoint = `${tls ? 'https' : 'http'}://${host}:${port}`;
  const server = {
    endpoint,
    bucket: BUCKET,
    url: (prefix: string) => `s3://${BUCKET}/${prefix}?endpoint=${endpoint}`,
    env: {
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_REGION: REGION,
      AWS_ENDPOINT_URL: endpoint,
    },
    /** The size of all that has been put. */
    receivedBytes: 0,
    /** Sees each well-signed request first. It gives true if it has dealt with it, which is how faults are injected. */
    intercept: undefined as ((incoming: IncomingMessage, response: ServerResponse) => unknown) | undefined,
    /** Connections are refused until `start`. The objects stay. */
    async stop() {
      const closed = new Promise((resolve) => gate.close(resolve));
      gate.closeAllConnections();
      await closed;
    },
    async start() {
      await once(gate.listen(port, host), 'listening');
    },
    async remove() {
      await server.stop();
      child.kill();
      await exited;
      await rm(directory, { recursive: true, force: true });
    },
  };
  return server;
}

export type S3Server = Awaited<ReturnType<typeof startS3Server>>;

function refusalOf({ method, url, headers }: IncomingMessage, body: Buffer, credentials): string | undefined {
  const [, key, names] = /Credential=(\w+)\/.*SignedHeaders=([^,]+)/.exec(headers.authorization ?? '') ?? [];
  if (key !== credentials.accessKeyId) return 'InvalidAccessKeyId';
  if (headers['x-amz-content-sha256'] !== createHash('sha256').update(body).digest('hex'))
    return 'XAmzContentSHA256Mismatch';
  const mustBeSigned = Object.keys(headers).filter((name) => name === 'host' || name.startsWith('x-amz-'));
  const signed = Object.fromEntries([...names.split(';'), ...mustBeSigned].map((name) => [name, headers[name]]));
  const signer = new aws4.RequestSigner(
    { service: 's3', region: REGION, method, path: url, headers: signed, doNotModifyHeaders: true },
    credentials,
  );
  signer.datetime = headers['x-amz-date'];
  // Left to itself, aws4 looks for this header in another spelling, and would sign an empty body.
  signer.request.body = body;
  return signer.authHeader() === headers.authorization ? undefined : 'SignatureDoesNotMatch';
}

async function forward(port: number, { method, url = '' }: IncomingMessage, body: Buffer) {
  const path = url.includes('list-type=') ? `${url}&max-keys=${PAGE_KEYS}` : url;
  const sent = request({ host: '127.0.0.1', port, method, path, agent: false }).end(body);
  const [answer] = (await once(sent, 'response')) as [IncomingMessage];
  return { status: answer.statusCode ?? 500, body: await buffer(answer) };
}
