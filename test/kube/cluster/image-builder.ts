// Builds the real Dockerfile with buildah and hands the result to the cluster's containerd. No image can be
// pulled, so the base image is put together from this machine's Node and BusyBox.
import { cpSync, existsSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { run } from './command.js';
import { type Layout, localRepository, repositoryRoot, sandboxImage } from './layout.js';
import { overlayCommand } from './overlay.js';

const baseImage = 'localhost/base:1';
const currentImage = `${localRepository}:current`;

const baseDockerfile = `FROM scratch
COPY . /
ENV PATH=/usr/local/bin:/bin`;

const derivedDockerfiles = {
  [sandboxImage]: `FROM ${baseImage}
ENTRYPOINT ["sleep", "infinity"]`,
  [`${localRepository}:next`]: `FROM ${currentImage}
LABEL dev.kvstore.test=next`,
  [`${localRepository}:broken`]: `FROM ${currentImage}
COPY broken.js dist/cli/main.js`,
};

const archiveOf = (layout: Layout) => join(layout.images, 'oci');

/** Layers are cached for as long as the cluster lives, so a second build redoes only what changed. */
export async function buildImages(layout: Layout, signal: AbortSignal): Promise<void> {
  const scratch = join(layout.images, 'scratch');
  mkdirSync(scratch, { recursive: true, mode: 0o700 });
  const buildah = (args: string[]) => run([...buildahCommand(layout), ...args], { signal, env: { TMPDIR: scratch } });
  const build = (tag: string, args: string[]) =>
    buildah(['build', '--isolation=chroot', '--pull-never', `--tag=${tag}`, ...args]);
  const buildFromText = (tag: string, dockerfile: string, context: string) => {
    writeFileSync(join(scratch, 'Dockerfile'), dockerfile);
    return build(tag, [`--file=${scratch}/Dockerfile`, context]);
  };

  const baseRoot = join(layout.images, 'base');
  if (!existsSync(baseRoot)) {
    await assembleBase(baseRoot);
    await buildFromText(baseImage, baseDockerfile, baseRoot);
  }
  const npm = await npmMounts(join(layout.images, 'npmrc'));
  await build(currentImage, ['--layers', `--build-arg=BASE_IMAGE=${baseImage}`, ...npm, repositoryRoot]);

  writeFileSync(join(scratch, 'broken.js'), "console.error('this image is broken on purpose');\nprocess.exit(1);\n");
  for (const [tag, dockerfile] of Object.entries(derivedDockerfiles)) await buildFromText(tag, dockerfile, scratch);

  for (const tag of [currentImage, ...Object.keys(derivedDockerfiles)]) {
    await buildah(['push', '--disable-compression', tag, `oci:${archiveOf(layout)}:${tag}`]);
  }
}

/** Pods that are running keep the image they started with. */
export async function importImages(layout: Layout, signal: AbortSignal): Promise<void> {
  const script = 'tar --create --directory="$1" . | ctr --address="$2" --namespace=k8s.io images import -';
  await run(['sh', '-c', script, 'sh', archiveOf(layout), layout.containerdSocket], { signal });
}

/** buildah has the host's network, to reach the npm registry, but its mounts and its cache in /var/lib are private. */
function buildahCommand(layout: Layout): string[] {
  const storage = [`--root=${layout.images}/storage`, `--runroot=${layout.images}/run`, '--storage-driver=overlay'];
  const script = `${overlayCommand('/var/lib', layout.images).join(' ')} && exec buildah "$@"`;
  return ['unshare', '--mount', '--pid', '--mount-proc', '--kill-child', 'sh', '-c', script, 'sh', ...storage];
}

async function assembleBase(root: string): Promise<void> {
  const copy = (from: string, to = from) => cpSync(realpathSync(from), join(root, to), { recursive: true });
  const link = (target: string, path: string) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    symlinkSync(target, join(root, path));
  };

  copy(process.execPath, '/usr/local/bin/node');
  copy(join(dirname(process.execPath), '../lib/node_modules/npm'), '/usr/local/lib/node_modules/npm');
  link('../lib/node_modules/npm/bin/npm-cli.js', '/usr/local/bin/npm');

  copy('/bin/busybox');
  const applets = (await run(['/bin/busybox', '--list'])).trim().split('\n');
  for (const applet of applets.filter((name) => name !== 'busybox')) link('busybox', `/bin/${applet}`);
  link('/bin/busybox', '/usr/bin/env');

  const libraries = await run(['ldd', process.execPath]);
  for (const [library] of libraries.matchAll(/\/\S+(?= \(0x)/g)) copy(library);
  await run(['install', '--directory', '--mode=1777', join(root, 'tmp')]);
}

/** Lends the build this machine's npm cache, registry and certificate authorities. None of them enters a layer. */
async function npmMounts(npmrc: string): Promise<string[]> {
  const setting = async (name: string) => (await run(['npm', 'config', 'get', name])).trim();
  const [cache, registry] = await Promise.all([setting('cache'), setting('registry')]);
  mkdirSync(cache, { recursive: true });
  writeFileSync(
    npmrc,
    `cache=/mnt/cache\nregistry=${registry}\ncafile=/mnt/ca.crt\nprefer-offline=true\nupdate-notifier=false\n`,
  );
  return [
    `--volume=${npmrc}:/usr/local/etc/npmrc:ro`,
    `--volume=${cache}:/mnt/cache`,
    '--volume=/etc/ssl/certs/ca-certificates.crt:/mnt/ca.crt:ro',
  ];
}
