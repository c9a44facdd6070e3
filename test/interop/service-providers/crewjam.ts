import { ServerProcess } from '../../../tools/servers/server-process.js';
import { CREWJAM } from '../install-clients.js';
import type { Provider } from './provider.js';

export const crewjam: Provider = {
  name: 'crewjam/saml',
  metadata: '/saml/metadata',
  login: '/login',
  logout: () => '/logout',
  ownRelayState: true,
  isUnconfirmed: true,
  start: ({ url, port, folder }) => [new ServerProcess(CREWJAM, [url, String(port)], { cwd: folder })],
};
