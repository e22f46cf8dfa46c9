// Reads the addresses that a user gives for a store.
import { KVStoreError } from '../model/errors.js';

const DEFAULT_PORT = 5088;
export const DEFAULT_ENDPOINT = `127.0.0.1:${DEFAULT_PORT}`;

const ADDRESS = /^(\[[0-9a-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?$/i;

/** Each address as HOST:PORT. */
export function parseEndpoints(endpoints: string | readonly string[]): string[] {
  const given = [endpoints].flat().flatMap((text) => text.split(','));
  return (given.length > 0 ? given : ['']).map((text) => {
    const [, host, port = DEFAULT_PORT] = ADDRESS.exec(text.trim()) ?? [];
    if (host === undefined || Number(port) < 1 || Number(port) > 65535) {
      throw new KVStoreError(
        'INVALID_ARGUMENT',
        `"${text}" is not an endpoint. Write HOST:PORT, as in ${DEFAULT_ENDPOINT}.`,
      );
    }
    return `${host}:${port}`;
  });
}

/** Of an address that `parseEndpoints` gave, without the brackets of IPv6. */
export const hostOf = (address: string): string => address.replace(/^\[|]?:\d+$/g, '');
