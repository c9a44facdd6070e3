import { ServerProcess } from '../../../tools/servers/server-process.js';
import { SOURCES, type Provider } from './provider.js';

export const rubySaml: Provider = {
  name: 'ruby-saml',
  metadata: '/metadata',
  login: '/login',
  logout: (state) => `/logout?${new URLSearchParams({ state })}`,
  saml: () => ({ allowSha1: true }),
  hidesEncryptionKey: true,
  start: ({ url, port, folder }) => [
    new ServerProcess('/usr/bin/ruby', [`${SOURCES}/ruby-saml.rb`, url, String(port)], { cwd: folder }),
  ],
};
