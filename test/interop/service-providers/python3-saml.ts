import { ServerProcess } from '../../../tools/servers/server-process.js';
import { PYTHON_PACKAGES } from '../install-clients.js';
import { SOURCES, type Provider } from './provider.js';

export const python3Saml: Provider = {
  name: 'python3-saml',
  metadata: '/metadata',
  login: '/login',
  logout: (state) => `/logout?${new URLSearchParams({ state })}`,
  hidesEncryptionKey: true,
  start: ({ url, port, folder }) => [
    new ServerProcess('python3', [`${SOURCES}/python3-saml.py`, url, String(port)], {
      cwd: folder,
      env: { ...process.env, PYTHONPATH: PYTHON_PACKAGES },
    }),
  ],
};
