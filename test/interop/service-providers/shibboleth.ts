import { readFileSync } from 'node:fs';
import { ServerProcess } from '../../../tools/servers/server-process.js';
import { folderWith } from '../../support/sts.js';
import { MODULES, startApache } from './apache.js';
import { NAME_CLAIM, type Installation, type Provider } from './provider.js';

/** The package's own template, with the edits that an administrator makes. */
function configurationOf({ url, folder, issuer }: Installation) {
  const sources = `<MetadataProvider type="XML" validate="true" path="${folder}/sts.xml"/>
    <AttributeExtractor type="XML">
      <Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map"><Attribute name="${NAME_CLAIM}" id="name"/></Attributes>
    </AttributeExtractor>`;
  return readFileSync('/etc/shibboleth/shibboleth2.xml', 'utf8')
    .replace(/<OutOfProcess [^>]*>/, `$&<UnixListener address="${folder}/shibd.sock"/>`)
    .replace('https://sp.example.org', url)
    .replace(/REMOTE_USER="[^"]*"/, 'REMOTE_USER="name"')
    .replace(/<SSO [^>]*>/, `<SSO entityID="${issuer}">`)
    .replace('<AttributeExtractor ', `${sources}$&`)
    .replaceAll(/sp-\w+-key\.pem/g, `${folder}/sp.key`)
    .replaceAll(/sp-\w+-cert\.pem/g, `${folder}/sp.crt`);
}

export const shibboleth: Provider = {
  name: 'Shibboleth SP',
  metadata: '/Shibboleth.sso/Metadata',
  login: '/Shibboleth.sso/Login?target=/who',
  logout: () => '/Shibboleth.sso/Logout?return=/who',
  ownRelayState: true,
  start(at) {
    const file = `${folderWith({ 'shibboleth2.xml': configurationOf(at) }, at.folder)}/shibboleth2.xml`;
    const env = { SHIBSP_LOGGING: '/etc/shibboleth/console.logger' };
    const directives = `LoadModule mod_shib ${MODULES}/mod_shib.so
ShibConfig ${file}
<Location />
  AuthType shibboleth
  Require shibboleth
</Location>`;
    return [
      new ServerProcess('/usr/sbin/shibd', ['-F', '-f', '-c', file], { env: { ...process.env, ...env } }),
      startApache(at, directives, env),
    ];
  },
};
