import { randomUUID } from 'node:crypto';
import { SAML2_PROTOCOL, Saml2TokenProvider } from '#lib/saml';
import type { SettingsLoader } from '#lib/settings';
import { writeSamlMetadata } from '#lib/soap';
import { dialectNamed, NAME_ID_FORMATS, TrustSettings } from '#lib/trust';
import { DS, parseXml, canonicalize } from '#lib/xml';
import { librarySettings } from '../../library-settings.js';
import { failure, ok, type Finding } from './finding.js';

const CHECK = 'second opinion';
const NOBODY = 'urn:keycloak-sts:doctor';

/** It is for no user and no party, has expired already, and never leaves this process. */
async function testToken(loader: SettingsLoader): Promise<string> {
  const { settings, current } = loader;
  const dialect = dialectNamed('adfs', settings.compatibility);
  const { content } = await new Saml2TokenProvider(loader).create({
    id: `_${randomUUID()}`,
    issuer: settings.issuer,
    subject: { value: NOBODY, format: NAME_ID_FORMATS.unspecified },
    audiences: [NOBODY],
    claims: [{ uri: NOBODY, values: ['<é & "ü">'] }],
    issuedAt: 0,
    expiresAt: 1000,
    authenticatedAt: 0,
    method: 'password',
    party: current.parties.fallback,
    dialect: dialect.name,
    wireFormat: dialect,
    callerPolicy: '',
  });
  return content;
}

async function askOthers(loader: SettingsLoader): Promise<void> {
  const [{ default: samlify }, { SignedXml }] = await Promise.all([import('samlify'), import('xml-crypto')]);
  const { settings, current } = loader;
  const trust = librarySettings(loader).find(({ provide }) => provide === TrustSettings)?.useValue as TrustSettings;
  const metadata = await writeSamlMetadata(trust, current);
  const { entityMeta } = samlify.IdentityProvider({ metadata });
  if (entityMeta.getEntityID() !== settings.issuer) throw new Error('samlify reads another entity id in the metadata');
  const verifier = new SignedXml({ publicCert: current.keys.active.certificate.toString() });
  verifier.loadSignature(canonicalize(parseXml(metadata).required(DS, 'Signature')));
  if (!verifier.checkSignature(metadata)) throw new Error("xml-crypto refuses the metadata's signature");
  const response = `<p:Response xmlns:p="${SAML2_PROTOCOL}">${await testToken(loader)}</p:Response>`;
  const [isSigned] = samlify.SamlLib.verifySignature(response, { metadata: entityMeta });
  if (!isSigned) throw new Error("samlify refuses the token's signature");
}

/** The STS writes and signs XML with code of its own. Here, libraries that applications use judge the result. */
export async function checkSecondOpinion(loader: SettingsLoader): Promise<Finding[]> {
  // Neither library verifies ECDSA.
  if (loader.current.keys.active.certificate.publicKey.asymmetricKeyType !== 'rsa') return [];
  try {
    await askOthers(loader);
    return [ok(CHECK, 'samlify and xml-crypto accept the metadata of the STS, and a test token.')];
  } catch (error) {
    const message = `The metadata of the STS or a test token is not accepted: ${(error as Error).message}.`;
    return [failure(CHECK, message, 'Check issuer and the signing key. If they are right, report this as a fault.')];
  }
}
