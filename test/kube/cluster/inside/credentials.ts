// One self-signed certificate serves as the authority, the servers' identity and the key that signs service-account
// tokens. The servers and the tests share an administrator's token; pods get only what RBAC gives them.
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../../support/command.js';
import { type Layout, network } from '../layout.js';

export async function createCredentials(layout: Layout) {
  const names = [
    ...['127.0.0.1', network.nodeAddress, network.apiServiceAddress].map((address) => `IP:${address}`),
    ...['', '.default', '.default.svc', `.default.svc.${network.domain}`].map((suffix) => `DNS:kubernetes${suffix}`),
  ];
  await run([
    ...['openssl', 'req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-noenc', '-days', '30'],
    ...['-subj', '/CN=kvstore-test', '-addext', `subjectAltName=${names.join(',')}`],
    ...['-keyout', layout.key, '-out', layout.certificate],
  ]);

  const adminToken = randomBytes(24).toString('hex');
  const tokenFile = join(layout.root, 'tokens.csv');
  writeFileSync(tokenFile, `${adminToken},admin,admin,system:masters\n`, { mode: 0o600 });

  const kubeconfig = {
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [
      { name: 'test', cluster: { server: network.apiServerUrl, 'certificate-authority': layout.certificate } },
    ],
    users: [{ name: 'admin', user: { token: adminToken } }],
    contexts: [{ name: 'test', context: { cluster: 'test', user: 'admin' } }],
    'current-context': 'test',
  };
  writeFileSync(layout.kubeconfig, JSON.stringify(kubeconfig), { mode: 0o600 });
  return { adminToken, tokenFile };
}
