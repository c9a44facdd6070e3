import { randomUUID, type X509Certificate } from 'node:crypto';
import { POST_BINDING, REDIRECT_BINDING, SAML2_PROTOCOL, signerFor } from '#lib/saml';
import {
  NAME_ID_FORMATS,
  SIGN_IN_PATHS,
  signsBrowsersIn,
  type ReloadableSettings,
  type TrustSettings,
} from '#lib/trust';
import { ds, signEnveloped, vocabulary, writeX509Data, type Tag } from '#lib/xml';
import { isInSharedMex, MEX_PATH, type Endpoint } from '../endpoints.js';
import { ADDRESSING, AUTHORIZATION, TRUST_13, TRUST_2005, uriOfTokenType } from '#lib/ws-trust';
import { mex } from './write-mex.js';

const FEDERATION = 'http://docs.oasis-open.org/wsfed/federation/200706';
const md = vocabulary('md', 'urn:oasis:names:tc:SAML:2.0:metadata');
const fed = vocabulary('fed', FEDERATION);
const auth = vocabulary('auth', AUTHORIZATION);
const wsa = vocabulary('wsa', ADDRESSING);
const xsi = vocabulary('xsi', 'http://www.w3.org/2001/XMLSchema-instance');

function keyDescriptor(use: string, certificate: X509Certificate): Tag {
  return md('KeyDescriptor', { use }, ds('KeyInfo', {}, writeX509Data(certificate)));
}

/** SAML metadata §2.4.3. */
function identityProvider(publicUrl: string, { keys }: ReloadableSettings): Tag {
  const endpoints = (name: string): Tag[] =>
    [REDIRECT_BINDING, POST_BINDING].map((Binding) => md(name, { Binding, Location: publicUrl + SIGN_IN_PATHS[0] }));
  const { emailAddress, persistent, transient } = NAME_ID_FORMATS;
  return md(
    'IDPSSODescriptor',
    { protocolSupportEnumeration: SAML2_PROTOCOL },
    keys.signing.map(({ certificate }) => keyDescriptor('signing', certificate)),
    endpoints('SingleLogoutService'),
    [emailAddress, persistent, transient].map((format) => md('NameIDFormat', {}, format)),
    endpoints('SingleSignOnService'),
  );
}

function signedEntity(issuer: string, { parties, keys }: ReloadableSettings, ...roles: Tag[]): Promise<string> {
  const id = `_${randomUUID()}`;
  const entity = md('EntityDescriptor', { ID: id, entityID: issuer }, roles);
  return signEnveloped(entity, id, 'first', signerFor(parties.fallback, keys));
}

/** For service providers that validate metadata by the schemas of SAML alone. */
export function writeSamlMetadata(
  { issuer, publicUrl }: TrustSettings,
  reloadable: ReloadableSettings,
): Promise<string> {
  return signedEntity(issuer, reloadable, identityProvider(publicUrl, reloadable));
}

/** WS-Federation 1.2 §3.1. */
export function writeFederationMetadata(
  { issuer, publicUrl }: TrustSettings,
  reloadable: ReloadableSettings,
  endpoints: readonly Endpoint[],
): Promise<string> {
  const { signing, decryption } = reloadable.keys;
  const serviceEndpoint = (endpoint: Endpoint): Tag => {
    const { path } = endpoint;
    const address = wsa('Address', {}, publicUrl + (isInSharedMex(endpoint) ? MEX_PATH : `${path}/mex`));
    const metadata = wsa(
      'Metadata',
      {},
      mex('Metadata', {}, mex('MetadataSection', { Dialect: mex.uri }, mex('MetadataReference', {}, address))),
    );
    return fed(
      'SecurityTokenServiceEndpoint',
      {},
      wsa('EndpointReference', {}, wsa('Address', {}, publicUrl + path), metadata),
    );
  };
  const role = md(
    'RoleDescriptor',
    { protocolSupportEnumeration: [TRUST_13, TRUST_2005, FEDERATION].join(' ') },
    signing.map(({ certificate }) => keyDescriptor('signing', certificate)),
    decryption[0] && keyDescriptor('encryption', decryption[0].certificate),
    fed(
      'TokenTypesOffered',
      {},
      ['saml2', 'saml11', 'jwt'].map((type) => fed('TokenType', { Uri: uriOfTokenType(type, TRUST_13) })),
    ),
    fed(
      'ClaimTypesOffered',
      {},
      reloadable.claims.flatMap(({ uri, adfsUri }) =>
        [uri, adfsUri].map((Uri) => Uri && auth('ClaimType', { Uri, Optional: 'true' })),
      ),
    ),
    endpoints.map(serviceEndpoint),
    signsBrowsersIn(reloadable.parties) &&
      fed(
        'PassiveRequestorEndpoint',
        {},
        wsa('EndpointReference', {}, wsa('Address', {}, publicUrl + SIGN_IN_PATHS[0])),
      ),
  )
    .set(xsi, 'type', 'fed:SecurityTokenServiceType')
    .declare(fed);
  return signedEntity(issuer, reloadable, role, identityProvider(publicUrl, reloadable));
}
