import { readFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { ServerProcess } from '../../../tools/servers/server-process.js';
import { folderWith } from '../../support/sts.js';
import { SOURCES, type Installation, type Provider } from './provider.js';

const TARGET = `${SOURCES}/spring/target`;

function settingsOf({ port }: Installation) {
  const credentials = [{ 'private-key-location': 'file:sp.key', 'certificate-location': 'file:sp.crt' }];
  return {
    server: { address: '127.0.0.1', port, 'forward-headers-strategy': 'native' },
    'logging.level': { root: 'warn' },
    'logging.exception-conversion-word': '%rEx{3}',
    'spring.security.saml2.relyingparty.registration.sts': {
      assertingparty: { 'metadata-uri': 'file:sts.xml' },
      signing: { credentials },
      decryption: { credentials },
      // A POST from another site would not carry its cookie.
      singlelogout: { url: '{baseUrl}/logout/saml2/slo', binding: 'redirect' },
    },
  };
}

export const spring: Provider = {
  name: 'Spring Security',
  metadata: '/saml2/service-provider-metadata/sts',
  login: '/saml2/authenticate/sts',
  logout: () => '/leave',
  ownRelayState: true,
  needsCookie: true,
  // It decrypts only within a signed response.
  samlToEncrypt: { sign: 'both' },
  start(at) {
    const classpath = [`${TARGET}/classes`, readFileSync(`${TARGET}/classpath`, 'utf8')].join(delimiter);
    const cwd = folderWith({ 'application.yaml': settingsOf(at) }, at.folder);
    const quickStart = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', `-Djava.io.tmpdir=${cwd}`];
    return [new ServerProcess('java', [...quickStart, '-cp', classpath, 'example.Application'], { cwd })];
  },
};
