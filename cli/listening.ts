// Keeps a store with no logins off the network, unless the user has asked for just that.
import { BlockList, isIP } from 'node:net';
import { Option } from 'commander';

export const insecureOption = (): Option =>
  new Option('--insecure', 'run without TLS or logins, even on an address other than loopback');

export function isLoopback(host: string): boolean {
  const loopback = new BlockList();
  loopback.addSubnet('127.0.0.0', 8);
  loopback.addAddress('::1', 'ipv6');
  return host === 'localhost' || (isIP(host) !== 0 && loopback.check(host, isIP(host) === 6 ? 'ipv6' : 'ipv4'));
}

export function refuseOpenExposure(host: string, howToSecure: string): void {
  if (isLoopback(host)) return;
  throw new Error(
    `On ${host}, anyone who can reach this machine could use the store. Add ${howToSecure}, or --insecure.`,
  );
}
