import { copyFileSync, existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE, missingTools, run, withProgress } from '../../tools/servers/maven.js';
import { installPowerShell } from '../support/powershell.js';
import { buildJava } from '../support/java.js';

export const PYTHON_PACKAGES = join(CACHE, 'python-clients');
export const NODE_PACKAGES = join(CACHE, 'node-clients');
export const AWS_ADFS = join(CACHE, 'aws-adfs-2.13.0');
export const CREWJAM = join(CACHE, 'crewjam-provider');

const PROVIDERS = 'test/interop/service-providers';
const MSAL_GO = join(CACHE, 'msal-go');

export async function msalGo(ca: string, ...args: string[]) {
  return JSON.parse(await run('env', [`SSL_CERT_FILE=${ca}`, MSAL_GO, ...args]));
}

async function installPython() {
  if (
    ['msal-1.31.1', 'zeep-4.3.1', 'python3_saml-1.16.0'].every((name) =>
      existsSync(join(PYTHON_PACKAGES, `${name}.dist-info`)),
    )
  )
    return;
  await run('python3', [
    '-m',
    'pip',
    'install',
    '--quiet',
    '--upgrade',
    '--target',
    PYTHON_PACKAGES,
    '-r',
    'test/interop/python/requirements.txt',
  ]);
}

/** Without AWS's SDK, which only its calls to AWS need. It finds requests and lxml among the other clients. */
async function installAwsAdfs() {
  if (existsSync(join(AWS_ADFS, 'aws_adfs'))) return;
  const packages = ['aws-adfs==2.13.0', 'click==8.1.8'];
  await run('python3', ['-m', 'pip', 'install', '--quiet', '--no-deps', '--target', AWS_ADFS, ...packages]);
}

async function buildSpring() {
  const args = ['-q', '-B', 'compile', 'dependency:build-classpath', '-Dmdep.outputFile=target/classpath'];
  await withProgress('Fetching Spring Security by Maven', run('mvn', args, `${PROVIDERS}/spring`));
  await withProgress('Fetching Spring-WS by Maven', run('mvn', args, 'test/interop/spring-ws'));
}

async function buildRampart() {
  const args = ['-q', '-B', 'compile', 'dependency:build-classpath', '-Dmdep.outputFile=target/classpath'];
  await withProgress('Fetching Rampart by Maven', run('mvn', args, 'test/interop/rampart'));
}

async function installNode() {
  mkdirSync(NODE_PACKAGES, { recursive: true });
  for (const file of ['package.json', 'package-lock.json'])
    copyFileSync(join('test/interop/node', file), join(NODE_PACKAGES, file));
  await run('npm', ['ci', '--ignore-scripts', '--no-audit', '--loglevel=error'], NODE_PACKAGES);
}

export default async function setup() {
  if (missingTools().length > 0) throw new Error(`The interop tests need ${missingTools().join(' and ')}.`);
  await run('xmlsec1', ['--version']).catch(() => Promise.reject(new Error('The interop tests need xmlsec1.')));
  await Promise.all([
    // Two runs of Maven at once can spoil its local repository.
    buildJava().then(buildSpring).then(buildRampart),
    installPowerShell(),
    run('go', ['build', '-buildvcs=false', '-o', MSAL_GO, '.'], 'test/interop/go'),
    run('go', ['build', '-buildvcs=false', '-o', CREWJAM, '.'], `${PROVIDERS}/crewjam`),
    withProgress(
      'Installing the Python and Node clients',
      Promise.all([installPython(), installAwsAdfs(), installNode()]),
    ),
  ]);
}
