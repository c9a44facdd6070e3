import { chmodSync } from 'node:fs';
import { ServerProcess } from '../../../tools/servers/server-process.js';
import { folderWith } from '../../support/sts.js';
import type { Installation } from './provider.js';

export const MODULES = '/usr/lib/apache2/modules';

const COMMON = ['mpm_prefork', 'authn_core', 'authz_core', 'authz_user', 'alias', 'env', 'include', 'filter'];
const WHO = `user: <!--#if expr="-z v('REMOTE_USER')" -->nobody<!--#else --><!--#echo var="REMOTE_USER" --><!--#endif -->`;

/** An Apache of its own, which shares no file with the machine's. Its page /who shows REMOTE_USER. */
export function startApache({ url, port, folder }: Installation, directives: string, env: object = {}) {
  const conf = `${COMMON.map((it) => `LoadModule ${it}_module ${MODULES}/mod_${it}.so`).join('\n')}
Listen 127.0.0.1:${port}
ServerName ${url}:443
UseCanonicalName On
DefaultRuntimeDir ${folder}
PidFile ${folder}/apache.pid
ErrorLog "|/bin/cat"
User nobody
Group nogroup
DocumentRoot ${folder}/www
<Location /who>
  Options +Includes
  SetOutputFilter INCLUDES
</Location>
${directives}
`;
  // Under root, Apache serves as nobody.
  chmodSync(folderWith({ 'apache.conf': conf, 'www/who': WHO }, folder), 0o755);
  return new ServerProcess('/usr/sbin/apache2', ['-f', `${folder}/apache.conf`, '-DFOREGROUND'], {
    env: { ...process.env, ...env },
  });
}
