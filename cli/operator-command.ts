// `kvstore operator`: what the operator's pods run.
import { hostname } from 'node:os';
import type { Command } from 'commander';
import type { OperatorOptions } from '../operator/kubernetes/operator.js';
import { portNumber } from './options.js';

type Flags = Omit<OperatorOptions, 'namespaces' | 'identity'> & { namespace?: string[]; identity?: string };

export function register(program: Command): void {
  program
    .command('operator')
    .description('run the Kubernetes operator, with the credentials of this pod or of KUBECONFIG')
    .requiredOption('--default-image <image>', 'the image of stores that name none')
    .option('--namespace <name...>', 'run only the stores of these namespaces (default: all)')
    .option('--lease <name>', "the Lease that replicas compete for, in the operator's namespace", 'kvstore-operator')
    .option('--identity <name>', "this replica's name in the Lease (default: host name and process id)")
    .option('--host <address>', 'where to serve metrics and probes', '127.0.0.1')
    .option('--metrics-port <port>', 'the port for /metrics, /healthz and /readyz', portNumber, 8080)
    .action(async ({ namespace = [], identity = `${hostname()}-${process.pid}`, ...flags }: Flags) => {
      const stopping = new AbortController();
      for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopping.abort());
      const { runOperator } = await import('../operator/kubernetes/operator.js');
      await runOperator({ ...flags, identity, namespaces: [...new Set(namespace)] }, stopping.signal);
      // Calls to nodes that are still under way need no answer now.
      process.exit(0);
    });
}
