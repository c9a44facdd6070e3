import { randomUUID } from 'node:crypto';
import { chmodSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { folderWith } from '../../support/sts.js';
import { MODULES, startApache } from './apache.js';
import { NAME_CLAIM, type Installation, type Provider } from './provider.js';

const HOME = '/usr/share/simplesamlphp';

function filesFor({ url, folder, issuer }: Installation) {
  // The package's own settings. Its file of secrets is for the machine's web server alone.
  const defaults = readFileSync(`${HOME}/config/config.php`, 'utf8').replace(/^require_once.*secrets.*$/m, '');
  return {
    'config.php': `${defaults}
$config = [
  'baseurlpath' => '${url}/simplesaml/',
  'secretsalt' => '${randomUUID()}',
  'certdir' => '${folder}/',
  'tempdir' => '${folder}/state',
  'session.phpsession.savepath' => '${folder}/state',
  'logging.handler' => 'errorlog',
  'admin.checkforupdates' => false,
  'metadata.sources' => [['type' => 'xml', 'file' => '${folder}/sts.xml']],
] + $config;`,
    'authsources.php': `<?php
$config = ['sp' => [
  'saml:SP', 'idp' => '${issuer}', 'privatekey' => 'sp.key', 'certificate' => 'sp.crt',
  // By default it does not check the signature of a logout.
  'validate.logout' => true,
]];`,
    'www/who.php': `<?php
require '${HOME}/lib/_autoload.php';
echo 'user: ', (new SimpleSAML\\Auth\\Simple('sp'))->getAttributes()['${NAME_CLAIM}'][0] ?? 'nobody';`,
  };
}

export const simpleSamlPhp: Provider = {
  name: 'SimpleSAMLphp',
  metadata: '/simplesaml/module.php/saml/sp/metadata.php/sp',
  login: '/simplesaml/module.php/core/as_login.php?AuthId=sp&ReturnTo=/who',
  logout: () => '/simplesaml/module.php/core/as_logout.php?AuthId=sp&ReturnTo=/who',
  ownRelayState: true,
  start(at) {
    folderWith(filesFor(at), at.folder);
    mkdirSync(`${at.folder}/state`);
    chmodSync(`${at.folder}/state`, 0o1777);
    const php = readdirSync(MODULES).find((it) => it.startsWith('libphp'));
    const directives = `LoadModule php_module ${MODULES}/${php}
SetEnv SIMPLESAMLPHP_CONFIG_DIR ${at.folder}
SetEnv HTTPS on
Alias /simplesaml ${HOME}/www
Alias /who ${at.folder}/www/who.php
<Files *.php>
  SetHandler application/x-httpd-php
</Files>`;
    return [startApache(at, directives)];
  },
};
