// Keeps one store's certificates and admin Secret. Secrets are read by name and on a timer, so that the operator needs
// no right to list them. It goes on while the store is paused, because certificates do not stop ageing.
import { X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import {
  ADMIN,
  CLIENT_FILES,
  hasName,
  operatorNameOf,
  TLS_FILES,
  type TlsIdentity,
} from '../../../model/credentials.js';
import { messageOf } from '../../../model/errors.js';
import { type Dial, tlsDial } from '../../../rpc/dial.js';
import { CLIENT_PORT, PEER_PORT } from '../../api/names.js';
import { durationMs } from '../../api/quantity.js';
import { type Certificates, nextStep, STEP_NEWS, type Wanted } from '../../certificates/plan.js';
import { memberAgrees } from '../../certificates/probe.js';
import { identityOf, newAdminPassword, parseCertificates, takeStep } from '../../certificates/steps.js';
import type { Note } from '../../plan/view.js';
import { hasStatus } from '../client/api.js';
import { keyOf } from '../client/resource.js';
import type { Context } from '../context.js';
import { type KVStore, type Secret, secretKind, storeKind } from '../kinds.js';
import { STORE_LABEL } from '../objects/labels.js';
import { ownedByStore } from '../objects/store-objects.js';
import { dataOf, dnsNameOf, secretNamesOf, textIn } from './secrets.js';

const STATE_KEY = 'certificates.json';
const RECHECK_MS = 30_000;
/** While only the members' taking up a step holds back the next. */
const PROBE_INTERVAL_MS = 3000;

/** What the user has to mend. */
class SecretProblem extends Error {}

export class SecretKeeper {
  /** Reaches the members as the operator, once it `hasIdentity`. */
  readonly dial: Dial;
  /** For the store's status. */
  notes: readonly Note[] = [];
  readonly #context: Context;
  #identity: TlsIdentity | undefined;

  constructor(context: Context, store: KVStore) {
    this.#context = context;
    this.dial = tlsDial(dnsNameOf(store.metadata), () => this.#identity ?? {});
  }

  get hasIdentity(): boolean {
    return this.#identity !== undefined;
  }

  /** Gives the delay until it should run again. */
  async tend(store: KVStore): Promise<number> {
    try {
      const againMs = await this.#tend(store);
      this.notes = [];
      return againMs;
    } catch (error) {
      if (error instanceof SecretProblem || hasStatus(error, 400, 403, 422)) {
        this.notes = [{ kind: 'trouble', reason: 'SecretUnusable', message: messageOf(error).slice(0, 500) }];
      }
      throw error;
    }
  }

  async #tend(store: KVStore): Promise<number> {
    const { tls } = store.spec.security;
    const storeName = dnsNameOf(store.metadata);
    const names = secretNamesOf(store);
    let againMs = RECHECK_MS;
    let node: TlsIdentity;
    if (tls) {
      this.#identity = await this.#readGiven(store, tls.operatorSecret, operatorNameOf(storeName));
      node = await this.#readGiven(store, tls.nodeSecret, storeName);
    } else {
      const { certificates, waitsOnMembers } = await this.#advance(store);
      node = identityOf(certificates, 'node');
      if (waitsOnMembers) againMs = PROBE_INTERVAL_MS;
    }
    // First, so that no member starts with the password of a Secret that is someone else's.
    const admin = await this.#readOwn(store, names.admin);
    await this.#write(store, names.admin, admin, {
      [CLIENT_FILES.endpoint]: `${storeName}:${CLIENT_PORT}`,
      [CLIENT_FILES.ca]: node.ca,
      [CLIENT_FILES.user]: ADMIN,
      [CLIENT_FILES.password]: textIn(admin, CLIENT_FILES.password) || newAdminPassword(),
    });
    if (!tls) {
      const files = { [TLS_FILES.ca]: node.ca, [TLS_FILES.cert]: node.cert, [TLS_FILES.key]: node.key };
      await this.#write(store, names.node, await this.#readOwn(store, names.node), files);
    }
    return againMs;
  }

  /** Takes at most one step. It is one write to one Secret, from which the others follow. */
  async #advance(store: KVStore): Promise<{ certificates: Certificates; waitsOnMembers: boolean }> {
    const { clock, events } = this.#context;
    const name = secretNamesOf(store).certificates;
    const secret = await this.#readOwn(store, name);
    let certificates = secret && parsed(secret);
    if (certificates) this.#identity = identityOf(certificates, 'operator');
    const [wanted, nowMs] = [wantedFor(store), clock.nowMs()];
    let step = nextStep(certificates, wanted, nowMs, false);
    if (certificates && !step) {
      step = nextStep(certificates, wanted, nowMs, true);
      if (!step) return { certificates, waitsOnMembers: false };
      if (!(await this.#membersAgree(store, certificates))) return { certificates, waitsOnMembers: true };
    }
    step ??= 'found';
    certificates = await takeStep(certificates, step, wanted, nowMs);
    await this.#write(store, name, secret, { [STATE_KEY]: JSON.stringify(certificates) });
    this.#identity = identityOf(certificates, 'operator');
    events.record(storeKind, store, { type: 'Normal', reason: 'CertificatesChanged', message: STEP_NEWS[step] });
    return { certificates, waitsOnMembers: true };
  }

  /** A member that is not running reads the Secret when it starts. */
  async #membersAgree(store: KVStore, certificates: Certificates): Promise<boolean> {
    const addresses = this.#context.cache.pods
      .group(keyOf(store.metadata))
      .flatMap(({ status }) => (status?.podIP && status.containerStatuses?.[0]?.state?.running ? status.podIP : []));
    return (await Promise.all(addresses.map((ip) => memberAgrees(ip, PEER_PORT, certificates)))).every(Boolean);
  }

  async #readGiven({ metadata }: KVStore, name: string, dnsName: string): Promise<TlsIdentity> {
    const secret = await this.#context.api.get(secretKind, { namespace: metadata.namespace, name });
    const [ca, cert, key] = [TLS_FILES.ca, TLS_FILES.cert, TLS_FILES.key].map((file) => textIn(secret, file));
    const problem = (what: string) => new SecretProblem(`Secret ${name} ${what}.`);
    if (!secret) throw problem('does not exist');
    if (!ca || !cert || !key) throw problem(`must have ${Object.values(TLS_FILES).join(', ')}`);
    let certificate: X509Certificate;
    try {
      new X509Certificate(ca);
      createSecureContext({ ca, cert, key });
      certificate = new X509Certificate(cert);
    } catch (error) {
      throw problem(`cannot be used: ${messageOf(error)}`);
    }
    if (!hasName(certificate, dnsName)) throw problem(`must have a certificate with the DNS name ${dnsName}`);
    if (Date.parse(certificate.validTo) <= this.#context.clock.nowMs())
      throw problem('has a certificate that has expired');
    return { ca, cert, key };
  }

  async #readOwn({ metadata }: KVStore, name: string): Promise<Secret | undefined> {
    const secret = await this.#context.api.get(secretKind, { namespace: metadata.namespace, name });
    if (!secret || secret.metadata.labels?.[STORE_LABEL] === metadata.name) return secret;
    const advice = `Delete it, or label it ${STORE_LABEL}=${metadata.name} to hand it over`;
    throw new SecretProblem(`Secret ${name} exists and is not this store's. ${advice}.`);
  }

  /** Fails with 409 if the Secret is no longer as it was `seen`. */
  async #write(store: KVStore, name: string, seen: Secret | undefined, texts: Record<string, string>): Promise<void> {
    const { api, term } = this.#context;
    const metadata = ownedByStore(store, name);
    const data = { ...seen?.data, ...dataOf(texts) };
    const owned = seen?.metadata.ownerReferences?.some(({ uid }) => uid === store.metadata.uid);
    if (owned && isDeepStrictEqual(data, seen?.data)) return;
    term.throwIfAborted();
    const labels = { ...seen?.metadata.labels, ...metadata.labels };
    const secret = { ...seen, metadata: { ...seen?.metadata, ...metadata, labels }, data };
    await (seen ? api.replace(secretKind, secret) : api.create(secretKind, secret));
  }
}

function parsed(secret: Secret): Certificates {
  try {
    return parseCertificates(textIn(secret, STATE_KEY) ?? '', `Secret ${secret.metadata.name}`);
  } catch (error) {
    throw new SecretProblem(messageOf(error));
  }
}

function wantedFor({ metadata, spec: { security } }: KVStore): Wanted {
  const { name, namespace } = metadata;
  const service = dnsNameOf(metadata);
  // The last two are for a port-forward.
  const others = [`${service}.cluster.local`, `${name}.${namespace}`, name, 'localhost', '127.0.0.1'];
  return {
    names: [service, ...others, ...(security.dnsNames ?? [])],
    rotation: security.rotation,
    overlapMs: durationMs(security.overlap),
  };
}
