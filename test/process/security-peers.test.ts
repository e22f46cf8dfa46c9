// The peer port of one secure node: every RPC with every kind of certificate, and certificates that change under it.
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { get } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { TLS_FILES } from '../../model/credentials.js';
import { issueCertificate } from '../../operator/certificates/issue.js';
import { memberAgrees } from '../../operator/certificates/probe.js';
import { identityOf, takeStep } from '../../operator/certificates/steps.js';
import { plainDial, tlsDial } from '../../rpc/dial.js';
import { CALL_RULES, PEER_RULES } from '../../storage-node/security/rules.js';
import { callRaw, openRaw, RPCS } from '../support/raw-call.js';
import { eventually, spawnKvstore } from '../support/store.js';

const NAME = 'db.shop.svc';
const WANTED = { names: [NAME], rotation: 0, overlapMs: 0 };
const OPERATOR_ONLY = /\/(Fence|Configure|Drain|Compare|Inform)$|(Layout|Backup|Restore)Service/;
const WATCH = RPCS.find(({ path }) => path.endsWith('ControlService/Watch'));
const TARGET = { target: { storeUid: 'uid', shard: 0, name: 'a' } };

let directory, certificates, node, addresses;
let log = '';

const dialAs = (identity) => tlsDial(NAME, () => identity);
const nodeArgs = () => [
  'node',
  `--data=${directory}/data`,
  '--store-uid=uid',
  '--shard=0',
  '--name=a',
  '--port=0',
  '--peer-port=0',
];

function connectWith(dial, address = addresses.peerAddress) {
  const client = openRaw(dial, address);
  onTestFinished(() => client.close());
  return client;
}

async function install(identity) {
  for (const [part, file] of Object.entries(TLS_FILES)) await writeFile(join(directory, file), identity[part]);
}

beforeAll(async () => {
  directory = await mkdtemp(join(tmpdir(), 'kvstore-test-'));
  certificates = await takeStep(undefined, 'found', WANTED, Date.now());
  await install(identityOf(certificates, 'node'));
  await writeFile(join(directory, 'password'), 'a password of enough length\n');
  const secure = [`--tls-dir=${directory}`, `--tls-name=${NAME}`, `--admin-password-file=${directory}/password`];
  node = spawnKvstore([...nodeArgs(), ...secure, '--http-port=0']);
  node.child.stderr.on('data', (text) => (log += text));
  addresses = JSON.parse((await once(node.child.stdout, 'data'))[0]);
});

afterAll(async () => {
  node.child.kill('SIGINT');
  await node.finished;
  await rm(directory, { recursive: true, force: true });
});

test('every RPC in proto/ has a rule, and every rule has its RPC', () => {
  const isCall = ({ path }) => path.startsWith('/kvstore.v1.StoreService/') && !path.endsWith('/Multiplex');
  expect(Object.keys(CALL_RULES).sort()).toEqual(
    RPCS.filter(isCall)
      .map(({ originalName }) => String(originalName))
      .sort(),
  );
  expect([...PEER_RULES.keys()].sort()).toEqual(
    // Subscribe has no rule of its own, since it only makes calls that have one.
    RPCS.filter((rpc) => !isCall(rpc) && rpc.path !== '/kvstore.v1.StreamService/Subscribe')
      .map(({ path }) => path)
      .sort(),
  );
});

test("each RPC of the peer port takes only this store's certificate for it", async () => {
  const { ca } = identityOf(certificates, 'node');
  const { authority } = certificates;
  const signed = async (names, untilMs = Date.now() + 3_600_000) =>
    dialAs({ ca, ...(await issueCertificate(authority, 'node', names, { fromMs: Date.now(), untilMs })) });
  const foreign = await takeStep(undefined, 'found', WANTED, Date.now());
  const callers = {
    plain: plainDial,
    anonymous: dialAs({ ca }),
    expired: await signed([NAME, `operator.${NAME}`], Date.now() - 60_000),
    foreignNode: dialAs({ ...identityOf(foreign, 'node'), ca }),
    foreignOperator: dialAs({ ...identityOf(foreign, 'operator'), ca }),
    sameAuthority: await signed(['other.shop.svc', 'operator.other.shop.svc', '*.shop.svc', `*.${NAME}`]),
    node: dialAs(identityOf(certificates, 'node')),
    operator: dialAs(identityOf(certificates, 'operator')),
  };
  const clients = Object.entries(callers).map(([who, dial]) => [who, connectWith(dial)]);
  const clientPort = connectWith(callers.operator, addresses.clientAddress);
  const letIn = expect.not.stringMatching(/PERMISSION_DENIED|UNIMPLEMENTED|DEADLINE_EXCEEDED/);
  for (const rpc of RPCS.filter(({ path }) => !path.startsWith('/kvstore.v1.') || path.endsWith('/Multiplex'))) {
    const calls = clients.map(async ([who, client]) => [who, await callRaw(client, rpc, {})]);
    const forOperator = OPERATOR_ONLY.test(rpc.path);
    expect(Object.fromEntries(await Promise.all(calls)), rpc.path).toEqual({
      ...Object.fromEntries(Object.keys(callers).map((who) => [who, 'UNAVAILABLE'])),
      sameAuthority: 'PERMISSION_DENIED',
      node: forOperator ? 'PERMISSION_DENIED' : letIn,
      operator: forOperator || rpc === WATCH ? letIn : 'PERMISSION_DENIED',
    });
    if (rpc.path.startsWith('/kvstore.v1.')) continue;
    expect(await callRaw(clientPort, rpc, {}), rpc.path).toBe('UNIMPLEMENTED');
  }
  // A node with no data may itself answer UNAVAILABLE. This call never does, so above it was the handshake that failed.
  expect(await callRaw(connectWith(callers.node), WATCH, TARGET)).toBe('OK');
  expect(log).toMatch(/"audit":"refused".*ControlService\/Fence/);
});

test('through a rotation, those one step ahead and one step behind are let in, and then the old ones are not', async () => {
  const [host, port] = addresses.peerAddress.split(':');
  const watchAs = (held) => callRaw(connectWith(dialAs(identityOf(held, 'operator'))), WATCH, TARGET);
  const first = certificates;
  for (const step of ['trust-next', 'sign-with-next', 'forget-previous']) {
    const before = certificates;
    certificates = await takeStep(before, step, WANTED, Date.now());
    expect(await watchAs(certificates)).toBe('OK');
    if (step !== 'forget-previous') expect(await memberAgrees(host, Number(port), certificates)).toBe(false);
    await install(identityOf(certificates, 'node'));
    await eventually('the node has them', () => memberAgrees(host, Number(port), certificates));
    expect(await watchAs(before)).toBe('OK');
  }
  const trust = { ca: certificates.authority.cert, servername: NAME, agent: false };
  const [response] = await once(get(`https://${addresses.httpAddress}`, trust), 'response');
  expect(response.resume().statusCode).toBe(404);
  const old = dialAs({ ...identityOf(first, 'operator'), ca: certificates.authority.cert });
  await eventually('it is refused', async () => (await callRaw(connectWith(old), WATCH, TARGET)) === 'UNAVAILABLE');

  await install({ ...identityOf(certificates, 'node'), key: first.node.key });
  await eventually('the node complains', async () => /Keeping the earlier certificates/.test(log));
  expect(await watchAs(certificates)).toBe('OK');
  expect(log).not.toMatch(/PRIVATE KEY|enough length/);
});

test.each([
  [['--host=0.0.0.0'], /anyone who can reach this machine.*--insecure/],
  [['--tls-name=db'], /needs all of/],
])('a node does not start with %s', async (args, message) => {
  expect(await spawnKvstore([...nodeArgs(), ...args]).finished).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(message),
  });
});
