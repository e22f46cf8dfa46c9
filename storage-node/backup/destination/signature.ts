// AWS Signature Version 4, as S3 takes it.
import { createHash, createHmac } from 'node:crypto';

export interface Credentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string | undefined;
}

export interface Unsigned {
  readonly method: string;
  readonly host: string;
  /** Not escaped. */
  readonly path: string;
  readonly query: Readonly<Record<string, string>>;
  readonly bodySha256: string;
}

export interface Signed {
  /** The path and the query, escaped as they were signed. */
  readonly target: string;
  readonly headers: Record<string, string>;
}

const ALGORITHM = 'AWS4-HMAC-SHA256';

const escaped = (text: string) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);

const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest();

export function sign(request: Unsigned, credentials: Credentials, region: string, nowMs: number): Signed {
  const { accessKeyId, secretAccessKey, sessionToken } = credentials;
  const time = new Date(nowMs).toISOString().replace(/[-:]|\.\d+/g, '');
  const path = request.path.split('/').map(escaped).join('/');
  const query = Object.entries(request.query)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map((pair) => pair.map(escaped).join('='))
    .join('&');
  // In the order of their names.
  const headers = {
    host: request.host,
    'x-amz-content-sha256': request.bodySha256,
    'x-amz-date': time,
    ...(sessionToken && { 'x-amz-security-token': sessionToken }),
  };
  const names = Object.keys(headers).join(';');
  const lines = Object.entries(headers).map(([name, value]) => `${name}:${value}`);
  const canonical = [request.method, path, query, ...lines, '', names, request.bodySha256].join('\n');
  const scope = [time.slice(0, 8), region, 's3', 'aws4_request'];
  const key = scope.reduce(hmac, Buffer.from(`AWS4${secretAccessKey}`));
  const digest = createHash('sha256').update(canonical).digest('hex');
  const signature = hmac(key, [ALGORITHM, time, scope.join('/'), digest].join('\n')).toString('hex');
  const authorization = `${ALGORITHM} Credential=${[accessKeyId, ...scope].join('/')}, SignedHeaders=${names}, Signature=${signature}`;
  return { target: query ? `${path}?${query}` : path, headers: { ...headers, authorization } };
}
