// How to reach S3: from files in the directory KVSTORE_S3_CREDENTIALS, or else from the environment. They are read
// for each request, so that keys can be rotated. No other source is tried, and no metadata service is ever asked.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { unlessMissing } from '../../engine/disk/disk.js';
import { checkedRegion, parseEndpoint, type S3Address } from './address.js';
import { destinationFailure } from './destination.js';
import type { Credentials } from './signature.js';

export type Environment = Readonly<Record<string, string | undefined>>;

export interface S3Settings {
  readonly credentials: Credentials;
  readonly region: string;
  readonly origin: URL;
  /** Empty if the host names the bucket. */
  readonly bucketPath: string;
  readonly ca: string | undefined;
}

const readText = async (path: string) => (await unlessMissing(readFile(path, 'utf8')))?.trim() || undefined;

/** The environment in which a restore reads its source, which may be another account's. */
export async function restoreEnvironment(environment: Environment): Promise<Environment> {
  const directory = environment.KVSTORE_RESTORE_S3_CREDENTIALS;
  const hasKey = directory && (await readText(join(directory, 'AWS_ACCESS_KEY_ID')));
  return hasKey ? { ...environment, KVSTORE_S3_CREDENTIALS: directory } : environment;
}

export async function readS3Settings(address: S3Address, environment: Environment): Promise<S3Settings> {
  const directory = environment.KVSTORE_S3_CREDENTIALS;
  const fromFile = async (name: string) => (directory ? await readText(join(directory, name)) : undefined);
  const fromEnvironment = async (name: string) => environment[name]?.trim() || undefined;
  const setting = async (name: string) => (await fromFile(name)) ?? (await fromEnvironment(name));
  // The parts of a key come from one place.
  const secret = (await fromFile('AWS_ACCESS_KEY_ID')) ? fromFile : fromEnvironment;
  const [accessKeyId, secretAccessKey] = [await secret('AWS_ACCESS_KEY_ID'), await secret('AWS_SECRET_ACCESS_KEY')];
  if (!accessKeyId || !secretAccessKey) {
    const place = directory ? `as files in ${directory}` : 'in the environment of the process that uses the bucket';
    throw destinationFailure(`S3 needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, ${place}`);
  }
  const credentials = { accessKeyId, secretAccessKey, sessionToken: await secret('AWS_SESSION_TOKEN') };
  const region =
    address.region ??
    checkedRegion((await setting('AWS_REGION')) ?? (await setting('AWS_DEFAULT_REGION')) ?? 'us-east-1');
  const bundle = environment.AWS_CA_BUNDLE;
  const ca = (await fromFile('ca.crt')) ?? (bundle ? await readFile(bundle, 'utf8') : undefined);
  const named = (await setting('AWS_ENDPOINT_URL_S3')) ?? (await setting('AWS_ENDPOINT_URL'));
  const endpoint = address.endpoint ?? (named ? parseEndpoint(named) : undefined);
  // Amazon's certificate covers only a bucket whose name is one label.
  const inHost = !endpoint && !/[._]/.test(address.bucket);
  const origin = endpoint ?? new URL(`https://${inHost ? `${address.bucket}.` : ''}s3.${region}.amazonaws.com`);
  return { credentials, region, origin, bucketPath: inHost ? '' : `/${address.bucket}`, ca };
}
