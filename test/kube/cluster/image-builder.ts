// Builds the real Dockerfile, and the few images that the tests need besides, for the cluster's containerd.
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { assembleNode, assembleShell } from './base-image.js';
import { endsWithCaller, run } from '../../support/command.js';
import { unpackRelease } from '../../support/release.js';
import { imagesIn, type Layout, localRepository, repositoryRoot, sandboxImage } from './layout.js';
import { overlayCommand } from './overlay.js';

const images = imagesIn(localRepository);
const baseImage = 'localhost/base:1';

const shellImage = `FROM scratch
ENV PATH=/usr/local/bin:/bin
COPY shell /
`;

/** What does not depend on the work tree. */
const fixedDockerfiles = {
  [baseImage]: `${shellImage}COPY node /`,
  [sandboxImage]: `${shellImage}ENTRYPOINT ["sleep", "infinity"]`,
  [images.broken]: `${shellImage}COPY --chmod=755 fail.sh /usr/local/bin/node\nUSER 1000:1000\nENTRYPOINT ["node"]`,
};

/** Layers are cached for as long as the cluster lives, so a second build redoes only what changed. */
export async function buildImages(layout: Layout, signal: AbortSignal): Promise<void> {
  const temporary = directory(layout, 'temporary');
  const buildah = (args: string[]) => run([...buildahCommand(layout), ...args], { signal, env: { TMPDIR: temporary } });
  const build = async (image: string, args: string[]) => {
    await buildah([
      'build',
      '--isolation=chroot',
      `--cni-config-dir=${temporary}`,
      '--pull-never',
      `--tag=${image}`,
      ...args,
    ]);
    if (image === baseImage) return;
    // The one format that buildah writes without spending time on compression.
    const archive = join(directory(layout, 'archives'), image.replace(/\W/g, '-'));
    rmSync(archive, { force: true });
    await buildah(['push', image, `docker-archive:${archive}:${image}`]);
  };
  const context = directory(layout, 'context');
  const buildFromText = (image: string, dockerfile: string) => {
    writeFileSync(join(context, 'Dockerfile'), dockerfile);
    return build(image, [context]);
  };

  if (!existsSync(join(context, 'shell'))) {
    await assembleShell(join(context, 'shell'));
    await assembleNode(join(context, 'node'));
    writeFileSync(join(context, 'fail.sh'), '#!/bin/sh\necho this image is broken on purpose >&2\nexit 1\n');
    for (const [image, dockerfile] of Object.entries(fixedDockerfiles)) await buildFromText(image, dockerfile);
  }
  const npm = await npmMounts(join(layout.images, 'npmrc'));
  const buildFrom = (image: string, source: string) =>
    build(image, ['--layers', `--build-arg=BASE_IMAGE=${baseImage}`, ...npm, source]);
  const release = join(layout.images, 'release');
  if (!existsSync(release)) await buildFrom(images.released, await unpackRelease(release));
  await buildFrom(images.current, repositoryRoot);
  await buildFromText(images.next, `FROM ${images.current}\nLABEL dev.kvstore.test=next`);
}

/** Hands what was just built to containerd. Running containers keep the image they started with. */
export async function importImages(layout: Layout, signal: AbortSignal): Promise<void> {
  const archives = directory(layout, 'archives');
  for (const name of readdirSync(archives)) {
    await run([...layout.ctr, 'images', 'import', join(archives, name)], { signal });
    rmSync(join(archives, name));
  }
}

function directory(layout: Layout, name: string): string {
  const path = join(layout.images, name);
  mkdirSync(path, { recursive: true });
  return path;
}

/** buildah has the host's network, to reach the npm registry, but its mounts and its cache in /var/lib are private. */
function buildahCommand(layout: Layout): string[] {
  const storage = [`--root=${layout.images}/storage`, `--runroot=${layout.images}/run`, '--storage-driver=overlay'];
  const script = `${overlayCommand('/var/lib', layout.images).join(' ')} && exec buildah "$@"`;
  const unshare = ['unshare', '--mount', '--pid', '--mount-proc', '--kill-child'];
  return [...endsWithCaller('KILL'), ...unshare, 'sh', '-c', script, 'sh', ...storage];
}

/** Lends the build this machine's npm cache, registry and certificate authorities. None of them enters a layer. */
async function npmMounts(npmrc: string): Promise<string[]> {
  const setting = async (name: string) => (await run(['npm', 'config', 'get', name])).trim();
  const [cache, registry] = await Promise.all([setting('cache'), setting('registry')]);
  mkdirSync(cache, { recursive: true });
  const settings = [
    'cache=/mnt/cache',
    `registry=${registry}`,
    'cafile=/mnt/ca.crt',
    'prefer-offline=true',
    'update-notifier=false',
  ];
  writeFileSync(npmrc, settings.join('\n'), { mode: 0o600 });
  return [
    `--volume=${npmrc}:/usr/local/etc/npmrc:ro`,
    `--volume=${cache}:/mnt/cache`,
    '--volume=/etc/ssl/certs/ca-certificates.crt:/mnt/ca.crt:ro',
  ];
}
