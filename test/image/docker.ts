import { spawnSync } from 'node:child_process';
import { run } from '../../tools/servers/maven.js';
import { COMPOSE_OPTIONS, type Engine } from './compose-file.js';

export const hasDocker = () => spawnSync('docker', ['info']).status === 0;

export async function startDocker(): Promise<Engine> {
  if (spawnSync('docker', ['compose', 'version']).status !== 0) throw new Error('Docker needs its Compose plugin.');
  const compose = (...args: string[]) => run('docker', ['compose', ...COMPOSE_OPTIONS, ...args]);
  await compose('build');
  return {
    cli: (...args) => run('docker', args),
    compose,
    curl: (...args) => run('curl', args),
    stop: () => compose('down', '--volumes', '--rmi=local'),
  };
}
