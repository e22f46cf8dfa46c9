// A destination in S3, or in a service that speaks its protocol. Objects are small, so each takes one request.
import { type IncomingMessage, request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { KVStoreError, messageOf } from '../../../model/errors.js';
import { sleep, systemClock as clock } from '../../../runtime/clock.js';
import { sha256Of } from '../format/checksum.js';
import { hostOf, type S3Address } from './address.js';
import { checkedName, type Destination, destinationFailure, isObjectName, tooLarge } from './destination.js';
import { type Environment, readS3Settings } from './s3-settings.js';
import { sign } from './signature.js';

const PATIENCE = { attempts: 4, firstBackoffMs: 100, silenceMs: 15_000, requestMs: 120_000 };
/** The most that is read of a listing or an error. */
const MAX_REPLY_BYTES = 8 * 1024 * 1024;
const NO_BODY = Buffer.alloc(0);

interface Call {
  readonly method: 'GET' | 'PUT' | 'DELETE';
  /** Absent for the bucket itself. */
  readonly name?: string;
  readonly query?: Record<string, string>;
  readonly body?: Buffer;
  readonly maxBytes?: number;
}

interface Reply {
  readonly status: number;
  /** Undefined if it is larger than the call allows. */
  readonly body: Buffer | undefined;
}

export class S3Destination implements Destination {
  readonly label: string;

  constructor(
    private readonly address: S3Address,
    private readonly environment: Environment,
    private readonly patience = PATIENCE,
  ) {
    this.label = `s3://${address.bucket}/${address.prefix}`.slice(0, -1);
  }

  async put(name: string, body: Buffer): Promise<void> {
    await this.#call(`write ${name}`, { method: 'PUT', name: checkedName(name), body });
  }

  async get(name: string, maxBytes: number): Promise<Buffer | undefined> {
    const reply = await this.#call(`read ${name}`, { method: 'GET', name: checkedName(name), maxBytes });
    if (reply && !reply.body) throw tooLarge(this, name, maxBytes);
    return reply?.body;
  }

  async *list(folder: string): AsyncIterable<string> {
    const { prefix } = this.address;
    const query: Record<string, string> = { 'list-type': '2', prefix: `${prefix}${checkedName(folder)}/` };
    for (;;) {
      const page = (await this.#call(`list ${folder}`, { method: 'GET', query }))?.body?.toString() ?? '';
      const [next] = elements(page, 'NextContinuationToken');
      const more = elements(page, 'IsTruncated')[0] === 'true';
      // A listing that is taken for complete when it is not would have retention remove what is needed.
      if (!page.includes('</ListBucketResult>') || (more && (!next || next === query['continuation-token']))) {
        throw destinationFailure(`Cannot list ${folder} in ${this.label}: the answer is not a whole listing.`);
      }
      yield* elements(page, 'Key')
        .map((key) => key.slice(prefix.length))
        .filter(isObjectName);
      if (!more) return;
      query['continuation-token'] = next as string;
    }
  }

  async remove(name: string): Promise<void> {
    await this.#call(`remove ${name}`, { method: 'DELETE', name: checkedName(name) });
  }

  /** Undefined if there is no such object. */
  async #call(what: string, call: Call): Promise<Reply | undefined> {
    const { attempts, firstBackoffMs } = this.patience;
    const bodySha256 = await sha256Of(call.body ?? NO_BODY);
    for (let attempt = 1; ; attempt++) {
      let problem: string;
      let passing: boolean;
      try {
        const reply = await this.#send(call, bodySha256);
        if (isSuccess(reply.status)) return reply;
        // The server's own message is left out, because some repeat the key or the token.
        const code = elements(reply.body?.toString() ?? '', 'Code').find((text) => /^\w{1,64}$/.test(text));
        if (code === 'NoSuchKey' && call.method !== 'PUT') return undefined;
        problem = `the server answered ${reply.status}${code ? ` ${code}` : ''}`;
        passing = reply.status >= 500 || reply.status === 429 || code === 'RequestTimeout';
      } catch (error) {
        problem = messageOf(error) || String((error as NodeJS.ErrnoException).code);
        passing = !(error instanceof KVStoreError);
      }
      if (!passing || attempt === attempts) {
        throw destinationFailure(`Cannot ${what} in ${this.label}: ${problem.replace(/\.$/, '')}.`);
      }
      await sleep(clock, firstBackoffMs * 3 ** (attempt - 1));
    }
  }

  async #send({ method, name, query = {}, body, maxBytes }: Call, bodySha256: string): Promise<Reply> {
    const { silenceMs, requestMs } = this.patience;
    const { credentials, region, origin, bucketPath, ca } = await readS3Settings(this.address, this.environment);
    const path = name === undefined ? bucketPath || '/' : `${bucketPath}/${this.address.prefix}${name}`;
    const unsigned = { method, host: origin.host, path, query, bodySha256 };
    const { target, headers } = sign(unsigned, credentials, region, clock.nowMs());
    const options = { method, host: hostOf(origin), port: origin.port, path: target, headers, timeout: silenceMs };
    const request = origin.protocol === 'https:' ? httpsRequest({ ...options, ca }) : httpRequest(options);
    let cancelTimer = () => {};
    return await new Promise<Reply>((resolve, reject) => {
      const giveUp = () => {
        reject(new Error(`${origin.host} did not answer in time`));
        request.destroy();
      };
      cancelTimer = clock.after(requestMs, giveUp);
      request.on('timeout', giveUp).on('error', reject);
      request.on('response', (response) => {
        const status = response.statusCode ?? 0;
        const limit = isSuccess(status) ? (maxBytes ?? MAX_REPLY_BYTES) : MAX_REPLY_BYTES;
        readBody(response, limit).then((contents) => resolve({ status, body: contents }), reject);
      });
      request.end(body);
    }).finally(() => cancelTimer());
  }
}

const isSuccess = (status: number) => status >= 200 && status < 300;

async function readBody(response: IncomingMessage, maxBytes: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > maxBytes) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, bytes);
}

const ENTITIES: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** The text of each element with this name. Those that S3 sends have no attributes and no children. */
function elements(xml: string, name: string): string[] {
  return [...xml.matchAll(new RegExp(`<${name}>([^<]*)</${name}>`, 'g'))].map(([, text = '']) =>
    text.replace(/&(#?)(\w+);/g, (entity, numeric: string, body: string) =>
      numeric ? String.fromCodePoint(Number(`0${body}`)) : (ENTITIES[body] ?? entity),
    ),
  );
}
