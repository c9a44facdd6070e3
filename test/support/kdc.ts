import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, ServerProcess } from '../../tools/servers/server-process.js';
import { folderWith } from './sts.js';

export const REALM = 'CORP.TEST';

/** A real MIT KDC on loopback. Every principal gets a keytab of its own. */
export async function startKdc(principals: string[]) {
  const [folder, port] = [folderWith(), await freePort()];
  const configuration = `[libdefaults]
default_realm = ${REALM}
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
qualify_shortname = ""
rdns = false
udp_preference_limit = 1
[realms]
${REALM} = {
  kdc = 127.0.0.1:${port}
  kdc_listen = 127.0.0.1:${port}
  kdc_tcp_listen = 127.0.0.1:${port}
  database_name = ${folder}/principals
  key_stash_file = ${folder}/stash
}
[logging]
kdc = STDERR
`;
  folderWith({ 'krb5.conf': configuration }, folder);
  const file = join(folder, 'krb5.conf');
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin`, KRB5_CONFIG: file, KRB5_KDC_PROFILE: file };
  const run = (command: string, ...args: string[]) => execFileSync(command, args, { env, stdio: 'pipe' });
  const keytabOf = (principal: string) => join(folder, `${principals.indexOf(principal)}.keytab`);

  run('kdb5_util', 'create', '-s', '-P', 'password');
  for (const principal of principals) {
    run('kadmin.local', 'addprinc', '-randkey', principal);
    run('kadmin.local', 'ktadd', '-k', keytabOf(principal), principal);
  }
  const server = new ServerProcess('krb5kdc', ['-n'], { env });
  await server.until(() => server.output.includes('commencing operation'), 20);

  return {
    file,
    configuration,
    keytabOf,
    /** One keytab for several principals. */
    keytab: (...names: string[]) =>
      Buffer.concat(names.map((name, index) => readFileSync(keytabOf(name)).subarray(index > 0 ? 2 : 0))),
    /** The environment of a program that this principal runs. */
    logIn(principal: string) {
      const KRB5CCNAME = `${keytabOf(principal)}.cache`;
      run('kinit', '-k', '-t', keytabOf(principal), '-c', KRB5CCNAME, principal);
      return { ...env, KRB5CCNAME };
    },
    stop: () => server.stop('SIGKILL'),
  };
}

export type Kdc = Awaited<ReturnType<typeof startKdc>>;
