// The certificates and the administrator of a secure local store, in files where Kubernetes would have Secrets.
import { mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { hostOf } from '../../rpc/endpoint.js';
import { ADMIN, CLIENT_FILES, TLS_FILES } from '../../model/credentials.js';
import { messageOf } from '../../model/errors.js';
import { type Cancel, every, systemClock } from '../../runtime/clock.js';
import { type Dial, tlsDial } from '../../rpc/dial.js';
import type { Logger } from '../../runtime/logger.js';
import { SECURITY_FOLDER } from '../api/names.js';
import { type Certificates, nextStep, STEP_NEWS, trustOf, type Wanted } from '../certificates/plan.js';
import { identityOf, newAdminPassword, parseCertificates, takeStep } from '../certificates/steps.js';
import type { LocalFiles } from './local-files.js';

const STORE_NAME = 'localhost';
const CHECK_INTERVAL_MS = 60 * 60 * 1000;
const OVERLAP_MS = 24 * 60 * 60 * 1000;

export class LocalSecurity {
  readonly dial: Dial = tlsDial(STORE_NAME, () => identityOf(this.#certificates as Certificates, 'operator'));
  /** What a client needs. */
  readonly adminFolder: string;
  readonly #nodeFolder: string;
  readonly #statePath: string;
  readonly #wanted: Wanted;
  readonly #files: LocalFiles;
  #certificates: Certificates | undefined;

  static async open(directory: string, endpoint: string, files: LocalFiles): Promise<LocalSecurity> {
    const security = new LocalSecurity(resolve(directory, SECURITY_FOLDER), endpoint, files);
    await security.#start(endpoint);
    return security;
  }

  private constructor(folder: string, endpoint: string, files: LocalFiles) {
    const others = new Set(['127.0.0.1', hostOf(endpoint)]);
    this.#wanted = { names: [STORE_NAME, ...others], rotation: 0, overlapMs: OVERLAP_MS };
    this.adminFolder = join(folder, ADMIN);
    this.#nodeFolder = join(folder, 'node');
    this.#statePath = join(folder, 'certificates.json');
    this.#files = files;
  }

  /** For `kvstore node`. */
  get nodeFlags(): Record<string, string> {
    const passwordFile = join(this.adminFolder, CLIENT_FILES.password);
    return { 'tls-dir': this.#nodeFolder, 'tls-name': STORE_NAME, 'admin-password-file': passwordFile };
  }

  keepRenewed(logger: Logger): Cancel {
    return every(systemClock, CHECK_INTERVAL_MS, () => {
      this.#advance().then(
        (news) => news && logger.info(news),
        (error) => logger.warn({ error: messageOf(error) }, 'Cannot renew the certificates'),
      );
    });
  }

  async #start(endpoint: string): Promise<void> {
    for (const folder of [this.adminFolder, this.#nodeFolder]) mkdirSync(folder, { recursive: true, mode: 0o700 });
    const stored = await this.#files.read(this.#statePath);
    this.#certificates = stored && parseCertificates(stored.toString(), this.#statePath);
    await this.#advance();
    const password = await this.#files.read(join(this.adminFolder, CLIENT_FILES.password));
    await this.#write(this.adminFolder, {
      [CLIENT_FILES.endpoint]: endpoint,
      [CLIENT_FILES.user]: ADMIN,
      [CLIENT_FILES.password]: password?.toString() ?? newAdminPassword(),
    });
  }

  /** The members read the same files within a second, so the overlap alone makes sure that they agree. */
  async #advance(): Promise<string | undefined> {
    const nowMs = systemClock.nowMs();
    const step = nextStep(this.#certificates, this.#wanted, nowMs, true);
    const certificates = (
      step ? await takeStep(this.#certificates, step, this.#wanted, nowMs) : this.#certificates
    ) as Certificates;
    if (step) await this.#files.replace(this.#statePath, Buffer.from(JSON.stringify(certificates)));
    this.#certificates = certificates;
    const { ca, cert, key } = identityOf(certificates, 'node');
    await this.#write(this.#nodeFolder, { [TLS_FILES.ca]: ca, [TLS_FILES.cert]: cert, [TLS_FILES.key]: key });
    await this.#write(this.adminFolder, { [CLIENT_FILES.ca]: trustOf(certificates) });
    return step && STEP_NEWS[step];
  }

  async #write(folder: string, contents: Record<string, string>): Promise<void> {
    for (const [name, text] of Object.entries(contents)) {
      const path = join(folder, name);
      if ((await this.#files.read(path))?.toString() !== text) await this.#files.replace(path, Buffer.from(text));
    }
  }
}
