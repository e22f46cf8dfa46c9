import { mkdtemp, readdir, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { type S3Server, startS3Server } from '../../../test/support/s3-server.js';
import { listFolder } from '../format/survey.js';
import { parseAddress, resolveDestination } from './address.js';
import { openDestination } from './open.js';
import { S3Destination } from './s3.js';
import { readS3Settings, restoreEnvironment } from './s3-settings.js';

let s3: S3Server;
let directory: string;
beforeAll(async () => {
  s3 = await startS3Server();
  directory = await mkdtemp(join(tmpdir(), 'kvstore-destination-'));
});
afterEach(() => {
  s3.intercept = undefined;
});
afterAll(async () => {
  await s3.remove();
  await rm(directory, { recursive: true, force: true });
});

const bytes = Buffer.from('contents');

describe.each([
  ['a directory', () => openDestination(join(directory, 'new/backups'))],
  ['S3', () => openDestination(s3.url("a b/é&(x)+'y"), { ...s3.env, AWS_SESSION_TOKEN: 'a/token+=' })],
])('%s', (_, open) => {
  test('stores, lists and removes objects', async () => {
    const destination = open();
    expect(await listFolder(destination, 'data')).toEqual([]);
    expect(await destination.get('data/0', 100)).toBeUndefined();
    const names = Array.from({ length: 60 }, (_, i) => `data/${100 + i}`);
    for (const name of [...names, 'database/other']) await destination.put(name, Buffer.from(name));
    await destination.put(names[1], bytes);
    await destination.remove(names[0]);
    await destination.remove(names[0]);
    expect(await listFolder(destination, 'data')).toEqual(names.slice(1));
    expect(await destination.get(names[1], bytes.length)).toEqual(bytes);
    await expect(destination.get(names[1], bytes.length - 1)).rejects.toThrow(/data\/101 .* more than 7 bytes/);
  });

  test.each(['../x', 'data/../../x', '/x', 'data/..', 'a\\b', ''])('refuses the name %j', async (name) => {
    await expect(open().put(name, bytes)).rejects.toThrow('cannot name a file');
    await expect(open().get(name, 1)).rejects.toThrow('cannot name a file');
    await expect(open().remove(name)).rejects.toThrow('cannot name a file');
  });
});

test('a directory that it makes is for its owner alone', async () => {
  await openDestination(join(directory, 'private')).put('file', bytes);
  expect((await stat(join(directory, 'private'))).mode & 0o077).toBe(0);
  expect(await readdir(join(directory, 'private'))).toEqual(['file']);
});

describe('the S3 client', () => {
  const hasty = (silenceMs = 60_000) =>
    new S3Destination(parseAddress(s3.url('faults')), s3.env, {
      attempts: 4,
      firstBackoffMs: 1,
      silenceMs,
      requestMs: 60_000,
    });

  test('is refused with a wrong key, and does not repeat it', async () => {
    const wrong = openDestination(s3.url('x'), { ...s3.env, AWS_SECRET_ACCESS_KEY: 'not-the-secret' });
    await expect(wrong.put('file', bytes)).rejects.toThrow(
      /^Cannot write file in s3:\/\/backups\/x: the server answered 403 SignatureDoesNotMatch\.$/,
    );
  });

  test('does not take a missing bucket for an empty one', async () => {
    const absent = openDestination('s3://absent/x', s3.env);
    await expect(absent.get('file', 1)).rejects.toThrow('NoSuchBucket');
    await expect(listFolder(absent, 'data')).rejects.toThrow('NoSuchBucket');
  });

  test('tries again after an error, a reset and a body that is cut short', async () => {
    await hasty().put('file', bytes);
    const faults = [
      (response) => response.writeHead(503).end('<Error><Code>SlowDown</Code></Error>'),
      (response) => response.destroy(),
      (response) => response.writeHead(200, { 'content-length': 8 }).write('cont', () => response.destroy()) || true,
    ];
    s3.intercept = (_, response) => faults.shift()?.(response);
    expect(await hasty().get('file', 100)).toEqual(bytes);
    expect(faults).toEqual([]);
  });

  test('gives up on a server that never answers', async () => {
    s3.intercept = () => true;
    await expect(hasty(20).put('file', bytes)).rejects.toThrow('did not answer in time');
  });

  test.each(['<html>Welcome</html>', '<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>'])(
    'does not take %s for a listing',
    async (page) => {
      s3.intercept = (_, response) => response.end(page);
      await expect(listFolder(hasty(), 'data')).rejects.toThrow('not a whole listing');
    },
  );

  test('reads its keys from files, again for each request', async () => {
    const keys = await mkdtemp(join(directory, 'keys-'));
    const destination = openDestination(s3.url('files'), { KVSTORE_S3_CREDENTIALS: keys });
    await expect(destination.put('file', bytes)).rejects.toThrow(`AWS_SECRET_ACCESS_KEY, as files in ${keys}`);
    const forRestore = { KVSTORE_RESTORE_S3_CREDENTIALS: keys, KVSTORE_S3_CREDENTIALS: 'usual' };
    expect((await restoreEnvironment(forRestore)).KVSTORE_S3_CREDENTIALS).toBe('usual');
    for (const [name, value] of Object.entries(s3.env)) await writeFile(join(keys, name), `${value}\n`);
    await destination.put('file', bytes);
    expect(await openDestination('s3://backups/files', await restoreEnvironment(forRestore)).get('file', 100)).toEqual(
      bytes,
    );
  });

  test.each([
    ['s3://plain/x?region=eu-west-1', 'https://plain.s3.eu-west-1.amazonaws.com/', ''],
    ['s3://with.dots', 'https://s3.us-east-1.amazonaws.com/', '/with.dots'],
  ])('works out the host for %s', async (text, origin, bucketPath) => {
    const settings = await readS3Settings(parseAddress(text), { AWS_ACCESS_KEY_ID: 'a', AWS_SECRET_ACCESS_KEY: 'b' });
    expect([settings.origin.href, settings.bucketPath]).toEqual([origin, bucketPath]);
  });
});

describe('an address', () => {
  test('has one spelling', () => {
    expect(resolveDestination('S3://bucket//a/b/?region=r&endpoint=http://127.0.0.1:9/')).toBe(
      's3://bucket/a/b?endpoint=http://127.0.0.1:9&region=r',
    );
    expect(resolveDestination('a/../b/')).toBe(join(process.cwd(), 'b'));
  });

  // These are only parsed.
  test.each([
    ['', 'absolute path'],
    ['relative', 'absolute path'],
    ['gs://bucket', 'absolute path'],
    ['/a\nb', 'control character'],
    ['s3://key:hunter2@bucket', "bucket's name"],
    ['s3://bucket/a/../b', 'prefix'],
    ['s3://bucket?secret=hunter2', 'only the parameters'],
    ['s3://bucket?endpoint=http://user:hunter2@localhost', 'no user'],
    ['s3://bucket?endpoint=ftp://localhost', 'http://HOST'],
    ['s3://bucket?endpoint=http://169.254.7.7', 'link-local'],
    ['s3://bucket?region=x.example/', "region's name"],
  ])('%j is refused, and not repeated', (text, why) => {
    expect(() => parseAddress(text)).toThrow(why);
    expect(() => parseAddress(text)).not.toThrow('hunter2');
  });
});
