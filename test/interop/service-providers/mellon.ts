import { MODULES, startApache } from './apache.js';
import { NAME_CLAIM, type Provider } from './provider.js';

export const mellon: Provider = {
  name: 'mod_auth_mellon',
  metadata: '/mellon/metadata',
  login: '/mellon/login?ReturnTo=/who',
  logout: (relayState) => `/mellon/logout?ReturnTo=${encodeURIComponent(`/who?${relayState}`)}`,
  start: (at) => [
    startApache(
      at,
      `LoadModule auth_mellon_module ${MODULES}/mod_auth_mellon.so
MellonLockFile ${at.folder}/lock
<Location />
  MellonEnable info
  # Its test cookie has SameSite=None, and Chromium drops that unless it is Secure.
  MellonSecureCookie On
  MellonSPPrivateKeyFile ${at.folder}/sp.key
  MellonSPCertFile ${at.folder}/sp.crt
  MellonIdPMetadataFile ${at.folder}/sts.xml
  MellonUser ${NAME_CLAIM}
</Location>`,
    ),
  ],
};
