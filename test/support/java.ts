import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { run, withProgress } from '../../tools/servers/maven.js';
import { ServerProcess } from '../../tools/servers/server-process.js';
import { folderWith } from './sts.js';

const PROJECT = resolve('test/interop/java');

export async function buildJava() {
  const args = ['-q', '-B', 'compile', 'dependency:build-classpath', '-Dmdep.outputFile=target/classpath'];
  await withProgress('Fetching CXF and MSAL4J by Maven', run('mvn', args, PROJECT));
}

/** The options of a JVM that trusts this TLS certificate, as a shop's would by its trust store. */
export function trusting(certificate: string) {
  const folder = folderWith({ 'tls.crt': certificate });
  execFileSync(
    'keytool',
    ['-importcert', '-noprompt', '-file', 'tls.crt', '-keystore', 'trust.p12', '-storepass', 'changeit'],
    { cwd: folder, stdio: 'pipe' },
  );
  return [`-Djavax.net.ssl.trustStore=${folder}/trust.p12`, '-Djavax.net.ssl.trustStorePassword=changeit'];
}

/** A JVM that runs the commands of Driver.java. */
export function startJava(...options: string[]) {
  const classpath = [`${PROJECT}/target/classes`, readFileSync(`${PROJECT}/target/classpath`, 'utf8')].join(delimiter);
  const jvm = new ServerProcess('java', [...options, '-cp', classpath, 'Driver'], { stdio: 'pipe' });
  const lines = createInterface({ input: jvm.child.stdout! });
  const died = jvm.exited.then(() => [`answer error=${encodeURIComponent(`the JVM ended: ${jvm.output}`)}`]);
  async function call(command: string, values: Record<string, string>) {
    jvm.child.stdin!.write(`${new URLSearchParams({ command, ...values })}\n`);
    let line = '';
    while (!line.startsWith('answer ')) [line] = await Promise.race([once(lines, 'line'), died]);
    const answer = Object.fromEntries(new URLSearchParams(line.slice('answer '.length)));
    if (answer.error) throw new Error(answer.error);
    return answer;
  }
  return { call, stop: () => jvm.stop('SIGKILL') };
}
