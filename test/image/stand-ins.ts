import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { keycloakHome } from '../../tools/servers/keycloak.js';
import { run } from '../../tools/servers/maven.js';
import { folderWith } from '../support/sts.js';
import { services } from './compose-file.js';

const NODE_IMAGE = /^FROM (\S+)/.exec(readFileSync('docker/Dockerfile', 'utf8'))![1];
const versionOf = (image: string) => /:([\d.]+)/.exec(image)![1];

/** Debian, Node and Keycloak, from where this machine gets its packages. */
async function gatherFiles() {
  const context = folderWith();
  const source = await run('apt-get', ['indextargets', '--format', '$(REPO_URI)', 'Release: bookworm']);
  if (source === '') throw new Error('The stand-in images need Debian bookworm among the sources of apt.');
  const node = ['-p', join(context, 'node'), '--relocate-prefix', '/opt/node', `nodejs=${versionOf(NODE_IMAGE)}`];
  const [keycloak] = await Promise.all([
    keycloakHome(versionOf(services.keycloak.image) as Parameters<typeof keycloakHome>[0]),
    run('debootstrap', ['--variant=minbase', 'bookworm', 'debian', source.split('\n')[0]], context),
    run('micromamba', ['create', '-y', '-q', '-c', 'conda-forge', ...node]),
  ]);
  await run('cp', ['-a', keycloak, join(context, 'keycloak')]);
  cpSync('/etc/ssl/certs/ca-certificates.crt', join(context, 'ca-certificates.crt'), { dereference: true });
  return context;
}

/** Builds an image under each name that the Dockerfile and the compose file would pull. */
export async function buildStandIns(build: (...args: string[]) => Promise<unknown>) {
  const context = await gatherFiles();
  const registry = `--build-arg=NPM_REGISTRY=${(await run('npm', ['config', 'get', 'registry'])).trim()}`;
  const images = { node: NODE_IMAGE, keycloak: services.keycloak.image, redis: services.redis.image };
  await Promise.all(
    Object.entries(images).map(([target, image]) =>
      build(registry, `--target=${target}`, `--tag=${image}`, '--file=test/image/stand-ins.Dockerfile', context),
    ),
  );
}
