// A node's certificate and the authorities that it trusts, read from a folder and read again as they are renewed.
// Connections that are open stay open; each new one uses the latest files.
import { X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createSecureContext } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { ServerCredentials } from '@grpc/grpc-js';
import { hasName, TLS_FILES, type TlsIdentity } from '../../model/credentials.js';
import { messageOf } from '../../model/errors.js';
import { type Cancel, type Clock, every } from '../../runtime/clock.js';
import { type Dial, tlsDial } from '../../rpc/dial.js';
import { Listeners } from '../../runtime/listeners.js';
import type { Logger } from '../../runtime/logger.js';
import { chore } from './chore.js';

const RELOAD_INTERVAL_MS = 1000;

class RenewableCredentials extends ServerCredentials {
  constructor(identity: TlsIdentity, mutual: boolean) {
    super({ requestCert: mutual, rejectUnauthorized: mutual }, identity);
  }

  renew(identity: TlsIdentity): void {
    this.updateSecureContextOptions(identity);
  }

  override _equals(other: ServerCredentials): boolean {
    return other === this;
  }
}

export class NodeTls {
  readonly dial: Dial;
  readonly clients: RenewableCredentials;
  readonly peers: RenewableCredentials;
  readonly #folder: string;
  readonly #storeName: string;
  readonly #renewals = new Listeners();
  #identity: TlsIdentity;

  static async load(folder: string, storeName: string): Promise<NodeTls> {
    return new NodeTls(folder, storeName, await readIdentity(folder, storeName, undefined));
  }

  private constructor(folder: string, storeName: string, identity: TlsIdentity) {
    this.#folder = folder;
    this.#storeName = storeName;
    this.#identity = identity;
    this.dial = tlsDial(storeName, () => this.#identity);
    this.clients = new RenewableCredentials(identity, false);
    this.peers = new RenewableCredentials(identity, true);
  }

  get identity(): TlsIdentity {
    return this.#identity;
  }

  onRenewal(listener: () => void): Cancel {
    return this.#renewals.add(listener);
  }

  /** Files that cannot be used, as when they are half written, leave the earlier ones in force. */
  keepRenewed(clock: Clock, logger: Logger): Cancel {
    const reload = chore(logger, 'Keeping the earlier certificates', () => this.#reload(logger));
    return every(clock, RELOAD_INTERVAL_MS, reload);
  }

  async #reload(logger: Logger): Promise<void> {
    const identity = await readIdentity(this.#folder, this.#storeName, this.#identity);
    if (identity === this.#identity) return;
    this.#identity = identity;
    this.clients.renew(identity);
    this.peers.renew(identity);
    this.#renewals.notify();
    logger.info({ validTo: new X509Certificate(identity.cert).validTo }, 'Loaded new certificates');
  }
}

/** Gives `known` itself if nothing has changed. */
async function readIdentity(folder: string, storeName: string, known: TlsIdentity | undefined): Promise<TlsIdentity> {
  try {
    const read = (file: string) => readFile(join(folder, file), 'utf8');
    const identity = { ca: await read(TLS_FILES.ca), cert: await read(TLS_FILES.cert), key: await read(TLS_FILES.key) };
    if (known && isDeepStrictEqual(identity, known)) return known;
    // These throw if there is no authority, or if the key is not the certificate's.
    new X509Certificate(identity.ca);
    createSecureContext(identity);
    if (!hasName(new X509Certificate(identity.cert), storeName)) {
      throw new Error(`${TLS_FILES.cert} does not have the DNS name ${storeName}`);
    }
    return identity;
  } catch (error) {
    throw new Error(`The certificates in ${folder} cannot be used: ${messageOf(error)}.`);
  }
}
