// The text that names a destination: an absolute path, or s3://BUCKET/PREFIX?endpoint=URL&region=NAME.
import { BlockList, isIP } from 'node:net';
import { isAbsolute, resolve } from 'node:path';
import { KVStoreError } from '../../../model/errors.js';

export interface S3Address {
  readonly kind: 's3';
  readonly bucket: string;
  /** Empty, or ending in a slash. */
  readonly prefix: string;
  readonly endpoint: URL | undefined;
  readonly region: string | undefined;
}

/** `text` is the same for every spelling of one place. */
export type Address = ({ readonly kind: 'directory' } | S3Address) & { readonly text: string };

const MAX_LENGTH = 700;
const SCHEME = /^[a-z][a-z\d+.-]*:\/\//i;
const S3_URL = /^s3:\/\/([^/?]*)([^?]*)(?:\?(.*))?$/i;
const BUCKET = /^[a-z\d][a-z\d._-]{1,61}[a-z\d]$/;

/** The text is left out: a URL that is refused may hold a password. */
const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);

export function parseAddress(text: string): Address {
  if (text.length > MAX_LENGTH || /[\p{Cc}\p{Cs}]/u.test(text)) {
    throw invalid(`A destination has at most ${MAX_LENGTH} characters, and none is a control character.`);
  }
  if (isAbsolute(text)) return { kind: 'directory', text: resolve(text) };
  const [, bucket, path = '', query = ''] = S3_URL.exec(text) ?? [];
  if (bucket === undefined) throw invalid('A destination is an absolute path, or s3://BUCKET/PREFIX.');
  if (!BUCKET.test(bucket)) {
    throw invalid("A bucket's name has 3 to 63 lower-case letters, digits, dots, hyphens and underscores.");
  }
  const parts = path.split('/').filter((part) => part !== '');
  if (parts.some((part) => part === '.' || part === '..')) throw invalid('A prefix cannot have . or .. in it.');
  const given = new URLSearchParams(query);
  if ([...given.keys()].some((name) => name !== 'endpoint' && name !== 'region')) {
    throw invalid('An s3:// destination takes only the parameters endpoint and region.');
  }
  const [endpointText, regionText] = [given.get('endpoint'), given.get('region')];
  const endpoint = endpointText ? parseEndpoint(endpointText) : undefined;
  const region = regionText ? checkedRegion(regionText) : undefined;
  const parameters = [...(endpoint ? [`endpoint=${endpoint.origin}`] : []), ...(region ? [`region=${region}`] : [])];
  return {
    kind: 's3',
    text: `s3://${[bucket, ...parts].join('/')}${parameters.length > 0 ? `?${parameters.join('&')}` : ''}`,
    bucket,
    prefix: parts.map((part) => `${part}/`).join(''),
    endpoint,
    region,
  };
}

/** For what a user has typed, where a path may be relative. */
export const resolveDestination = (text: string): string =>
  parseAddress(text === '' || SCHEME.test(text) ? text : resolve(text)).text;

export function parseEndpoint(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/`) {
    throw invalid('An S3 endpoint is http://HOST[:PORT] or https://HOST[:PORT], with no user and no path.');
  }
  if (isLinkLocal(hostOf(url))) throw invalid('An S3 endpoint cannot be a link-local address.');
  return url;
}

export function checkedRegion(text: string): string {
  if (/^[\w-]{1,64}$/.test(text)) return text;
  throw invalid("A region's name has letters, digits and hyphens, such as eu-west-1.");
}

/** Without the brackets of an IPv6 address. */
export const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, '');

/** Clouds serve a machine's own secrets at such addresses. */
function isLinkLocal(host: string): boolean {
  const ranges = new BlockList();
  ranges.addSubnet('169.254.0.0', 16);
  ranges.addSubnet('fe80::', 10, 'ipv6');
  ranges.addSubnet('fd00:ec2::', 32, 'ipv6');
  return isIP(host) !== 0 && ranges.check(host, isIP(host) === 6 ? 'ipv6' : 'ipv4');
}
