import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { condaPrograms } from '../../tools/conda.js';
import { missingTools, run, withProgress } from '../../tools/servers/maven.js';
import { ServerProcess } from '../../tools/servers/server-process.js';
import { folderWith } from '../support/sts.js';
import { COMPOSE_OPTIONS, imageOf, services, type Engine } from './compose-file.js';
import { buildStandIns } from './stand-ins.js';

const PACKAGES = [
  'podman',
  'buildah',
  'runc',
  'netavark',
  'aardvark-dns',
  'iptables',
  'iproute2',
  'debootstrap',
  'curl',
];

function checkMachine() {
  const packages = PACKAGES.filter((name) => spawnSync('dpkg', ['-s', name]).status !== 0);
  const missing = [
    ...(process.getuid?.() === 0 ? [] : ['root']),
    ...missingTools(),
    ...(spawnSync('micromamba', ['--version']).status === 0 ? [] : ['micromamba']),
    ...(packages.length === 0 ? [] : [`"apt-get install ${packages.join(' ')}"`]),
  ];
  if (missing.length > 0) throw new Error(`No Docker engine answers, and Podman needs ${missing.join(', ')}.`);
}

/** Settings that keep all of Podman's state in the folder, as arguments of `env`. */
function settingsIn(folder: string) {
  const storage = `[storage]
    driver = "overlay"
    graphroot = "${folder}/images"
    runroot = "${folder}/run"`;
  // Podman's own ulimits are higher than a sandbox may grant.
  const containers = `[containers]
    default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
    [engine]
    runtime = "runc"
    cgroup_manager = "cgroupfs"
    events_logger = "file"
    lock_type = "file"
    tmp_dir = "${folder}/state"
    [network]
    network_backend = "netavark"
    network_config_dir = "${folder}/networks"`;
  folderWith({ 'storage.conf': storage, 'containers.conf': containers }, folder);
  return [`CONTAINERS_STORAGE_CONF=${folder}/storage.conf`, `CONTAINERS_CONF=${folder}/containers.conf`];
}

/** A build fetches packages, so it runs on the machine's network, and not by Compose. */
async function buildImages(settings: string[]) {
  const buildah = ['buildah', 'build', '--isolation=chroot', '--pull-never', '--format=docker'];
  const build = (...args: string[]) => run('unshare', ['--mount', 'env', ...settings, ...buildah, ...args]);
  await buildStandIns(build);
  const built = Object.keys(services).filter((name) => services[name].build);
  for (const recipe of new Set(built.map((name) => JSON.stringify(services[name].build)))) {
    const { context, dockerfile } = JSON.parse(recipe);
    const names = built.filter((name) => JSON.stringify(services[name].build) === recipe);
    await build(...names.map((name) => `--tag=${imageOf(name)}`), `--file=${join(context, dockerfile)}`, context);
  }
}

/** Podman in namespaces of its own, so that it changes neither the machine's network nor its mounts. */
export async function startPodman(): Promise<Engine> {
  checkMachine();
  const folder = folderWith();
  const settings = settingsIn(folder);
  const compose = join(await condaPrograms('docker-compose', '5.5'), 'docker-compose');
  await withProgress('Building the images', buildImages(settings));

  const syslog = createServer((socket) => socket.resume()).listen(join(folder, 'syslog'));
  const namespaces = ['--net', '--mount', '--pid', '--mount-proc', '--fork', '--kill-child'];
  const script = ['env', ...settings, 'sh', 'test/image/podman-service.sh', folder];
  const service = new ServerProcess('unshare', [...namespaces, ...script]);
  await service.until(() => existsSync(join(folder, 'podman.sock')), 60);
  const { pid } = service.child;
  const enter = [`--target=${pid}`, '--net', '--mount', `--pid=/proc/${pid}/ns/pid_for_children`, '--wd'];
  const inside = (...command: string[]) => run('nsenter', [...enter, 'env', ...settings, ...command]);
  return {
    cli: (...args) => inside('podman', ...args),
    compose: (...args) => inside(`DOCKER_HOST=unix://${folder}/podman.sock`, compose, ...COMPOSE_OPTIONS, ...args),
    curl: (...args) => inside('curl', ...args),
    async stop() {
      await inside('podman', 'rm', '--all', '--force', '--time=0').finally(() => service.stop('SIGKILL'));
      syslog.close();
    },
  };
}
