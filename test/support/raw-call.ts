// Calls any RPC of proto/ as a plain generated client would, with none of the client library's help.
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Client, Metadata, status } from '@grpc/grpc-js';
import { loadSync, type MethodDefinition } from '@grpc/proto-loader';
import type { Dial } from '../../rpc/dial.js';
import { PATIENT_MS } from './store.js';

const ROOT = fileURLToPath(new URL('../../proto', import.meta.url));
const files = readdirSync(ROOT, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.proto'));

export type Rpc = MethodDefinition<object, object>;

/** Read from the .proto files, so that none can be left out. */
export const RPCS: readonly Rpc[] = Object.values(loadSync(files, { includeDirs: [ROOT] })).flatMap((definition) =>
  'format' in definition ? [] : Object.values(definition),
);

export const openRaw = (dial: Dial, address: string): Client => dial(Client, address);

/** Gives the name of the status. A stream counts as OK once it has given a message, or has ended. */
export function callRaw(client: Client, rpc: Rpc, request: object, token?: string): Promise<string> {
  const metadata = new Metadata();
  if (token !== undefined) metadata.set('authorization', `Bearer ${token}`);
  const options = { deadline: Date.now() + PATIENT_MS };
  // On the wire, every kind of call is this kind.
  const call = client.makeBidiStreamRequest(rpc.path, rpc.requestSerialize, rpc.responseDeserialize, metadata, options);
  return new Promise<string>((resolve) => {
    call.on('data', () => resolve('OK')).on('error', () => {});
    call.on('status', ({ code }) => resolve(status[code] as string));
    call.end(request);
  }).finally(() => call.cancel());
}
