// Stands in for CoreDNS: dnsmasq answers from a hosts file that follows the Services and their endpoints.
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { V1EndpointSlice, V1Service } from '@kubernetes/client-node';
import { type Layout, network } from '../layout.js';
import type { ApiClient } from './api-client.js';
import { Server } from './server.js';

export function serveDns(layout: Layout, api: ApiClient): void {
  // dnsmasq notices changes in this directory by itself, and ignores names that start with a dot.
  const directory = join(layout.root, 'dns');
  mkdirSync(directory);
  new Server(layout, 'dnsmasq', [
    ...['dnsmasq', '--keep-in-foreground', '--log-facility=-', '--conf-file=/dev/null', '--user=root'],
    ...['--no-resolv', '--no-hosts', '--local=/#/', `--hostsdir=${directory}`],
  ]).start();

  let written = '';
  api.follow<[V1Service[], V1EndpointSlice[]]>(
    ['/api/v1/services', '/apis/discovery.k8s.io/v1/endpointslices'],
    (services, slices) => {
      const hosts = services.flatMap((service) => hostLines(service, slices)).join('');
      if (hosts === written) return;
      writeFileSync(join(directory, '.draft'), hosts);
      renameSync(join(directory, '.draft'), join(directory, 'hosts'));
      written = hosts;
    },
  );
}

function hostLines({ metadata, spec }: V1Service, slices: V1EndpointSlice[]): string[] {
  const name = `${metadata?.name}.${metadata?.namespace}.svc.${network.domain}`;
  if (spec?.clusterIP !== 'None') return spec?.clusterIP ? [`${spec.clusterIP} ${name}\n`] : [];
  return slices
    .filter((slice) => slice.metadata?.namespace === metadata?.namespace)
    .filter((slice) => slice.metadata?.labels?.['kubernetes.io/service-name'] === metadata?.name)
    .flatMap((slice) => slice.endpoints ?? [])
    .filter(({ conditions }) => conditions?.ready !== false)
    .map(({ addresses, hostname }) => `${addresses[0]} ${hostname ? `${hostname}.${name} ` : ''}${name}\n`);
}
