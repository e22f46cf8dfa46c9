// `kubectl kvstore sql`: `kvstore sql` through a port-forward, as the administrator unless told otherwise.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CLIENT_FILES } from '../../model/credentials.js';
import { dnsNameOf } from '../../operator/kubernetes/security/secrets.js';
import type { Cluster } from './cluster.js';

export async function runSql(cluster: Cluster, name: string, args: readonly string[]): Promise<void> {
  const store = await cluster.store(name);
  const given = (flag: string) => args.some((arg) => arg.split('=')[0] === flag);
  // Those who bring all they need do not have to be allowed to read the admin Secret.
  const admin = given('--credentials') || given('--ca') ? undefined : await cluster.adminOptions(store);
  const flags = store.spec.security.enabled ? [`--server-name=${dnsNameOf(store.metadata)}`] : [];
  // A variable may hold another store's credentials.
  const env: NodeJS.ProcessEnv = { ...process.env, KVSTORE_CREDENTIALS: undefined };
  if (admin) {
    const folder = mkdtempSync(join(tmpdir(), 'kvstore-'));
    process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
    writeFileSync(join(folder, CLIENT_FILES.ca), admin.tls.ca);
    flags.push(`--ca=${join(folder, CLIENT_FILES.ca)}`);
  }
  if (admin && !given('--user')) {
    flags.push(`--user=${admin.user}`);
    env.KVSTORE_PASSWORD = admin.password;
  }
  await cluster.withPortForward(store, async (endpoint) => {
    // Ctrl-C is for the shell to act on.
    process.on('SIGINT', () => {});
    const main = fileURLToPath(new URL('../main.js', import.meta.url));
    const command = [main, 'sql', `--endpoint=${endpoint}`, ...flags, ...args];
    const shell = spawn(process.execPath, command, { stdio: 'inherit', env });
    for (const signal of ['SIGTERM', 'SIGHUP']) process.on(signal, () => shell.kill());
    process.exitCode = (await once(shell, 'exit'))[0] ?? 1;
  });
}
