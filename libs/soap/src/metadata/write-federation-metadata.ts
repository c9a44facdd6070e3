import { randomUUID, type X509Certificate } from 'node:crypto';
import { SIGN_IN_PATHS, signatureAlgorithmFor, signsBrowsersIn, type LiveState, type TrustSettings } from '#lib/trust';
import { ds, SIGNATURE_METHODS, signEnveloped, vocabulary, writeX509Data, type Tag } from '#lib/xml';
import { MEX_PATH, type Endpoint } from '../endpoints.js';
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

/** WS-Federation 1.2 §3.1. */
export function writeFederationMetadata(
  { issuer, publicUrl }: TrustSettings,
  live: LiveState,
  endpoints: readonly Endpoint[],
): Promise<string> {
  const { active, signing, decryption } = live.keys;
  const id = `_${randomUUID()}`;
  const serviceEndpoint = ({ path, dialect, wsdl }: Endpoint): Tag => {
    const address = wsa('Address', {}, publicUrl + (dialect === 'adfs' && !wsdl ? MEX_PATH : `${path}/mex`));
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
      live.claims.flatMap(({ uri, adfsUri }) =>
        [uri, adfsUri].map((Uri) => Uri && auth('ClaimType', { Uri, Optional: 'true' })),
      ),
    ),
    endpoints.map(serviceEndpoint),
    signsBrowsersIn(live.parties) &&
      fed(
        'PassiveRequestorEndpoint',
        {},
        wsa('EndpointReference', {}, wsa('Address', {}, publicUrl + SIGN_IN_PATHS[0])),
      ),
  )
    .set(xsi, 'type', 'fed:SecurityTokenServiceType')
    .declare(fed);
  const method = SIGNATURE_METHODS[signatureAlgorithmFor(live.parties.fallback, active)];
  const signer = { key: active.privateKey, method, keyInfo: writeX509Data(active.certificate) };
  return signEnveloped(md('EntityDescriptor', { ID: id, entityID: issuer }, role), id, 'first', signer);
}
