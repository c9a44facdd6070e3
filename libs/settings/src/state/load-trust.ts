import type { X509Certificate } from 'node:crypto';
import {
  certificateTrust,
  certificateUserReader,
  compilePattern,
  readCertificates,
  readRevocationList,
  type TrustOptions,
} from '#lib/certificates';
import { readIssuerMetadata } from '#lib/saml';
import {
  AD_AUTHORITY,
  LOCAL_AUTHORITY,
  type CertificateTrust,
  type ReloadableSettings,
  type TrustedIssuer,
} from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';
import type { Settings, TrustListSettings } from '../schema.js';
import type { Path } from '../shape.js';
import type { ErrorAt } from '../validate.js';
import { forSetting, fromFile } from './files.js';
import type { RuleFiles } from './load-rules.js';

async function loadTrustList(
  list: TrustListSettings,
  more: readonly X509Certificate[],
  purpose: TrustOptions['purpose'],
  path: Path,
  errorAt: ErrorAt,
): Promise<CertificateTrust> {
  const files = await Promise.all(
    list.certificates.map((file, index) => fromFile(errorAt, [...path, 'certificates', index], file, readCertificates)),
  );
  const known = [...more, ...files.flat()];
  if (known.length === 0) throw errorAt([...path, 'certificates'], 'missing; expected at least one certificate file');
  const [subjectPatterns, revocationLists] = await Promise.all([
    Promise.all(
      list.subjectPatterns.map((pattern, index) =>
        forSetting(errorAt, [...path, 'subjectPatterns', index], () => compilePattern(pattern)),
      ),
    ),
    Promise.all(
      list.crls.map((file, index) =>
        fromFile(errorAt, [...path, 'crls', index], file, (bytes) => readRevocationList(bytes, known)),
      ),
    ),
  ]);
  return certificateTrust({ known, subjectPatterns, revocationLists, purpose });
}

function checkAlias(
  alias: string,
  { keycloak }: Settings,
  earlier: readonly TrustedIssuer[],
  path: Path,
  errorAt: ErrorAt,
): void {
  if (!keycloak?.clientSecret && !keycloak?.adminUsername)
    throw errorAt(path, 'needs a Keycloak client that may read users; run keycloak-sts setup');
  if (keycloak.ownIdentityProviders.includes(alias)) throw errorAt(path, 'keycloak.ownIdentityProviders has it too');
  if (earlier.some((it) => it.identityProvider === alias)) throw errorAt(path, 'an earlier issuer has the same one');
}

export async function loadTrust(
  { settings, errorAt }: LoadedSettings,
  rules: RuleFiles,
): Promise<Pick<ReloadableSettings, 'issuers' | 'callers' | 'certificateUser'>> {
  const issuers: TrustedIssuer[] = [];
  for (const [index, issuer] of settings.trust.issuers.entries()) {
    const path = ['trust', 'issuers', index];
    const metadata = issuer.metadata
      ? await fromFile(errorAt, [...path, 'metadata'], issuer.metadata, readIssuerMetadata)
      : undefined;
    const name = issuer.name ?? metadata?.entityId;
    if (!name) throw errorAt(path, 'expected name with certificates or identityProvider, or metadata');
    if (name === AD_AUTHORITY || name === LOCAL_AUTHORITY) throw errorAt(path, 'claim rules know this name as ours');
    if (issuers.some((earlier) => earlier.name === name)) throw errorAt(path, 'an earlier issuer has the same name');
    const { identityProvider } = issuer;
    if (identityProvider !== undefined)
      checkAlias(identityProvider, settings, issuers, [...path, 'identityProvider'], errorAt);
    const isBrokeredOnly = identityProvider !== undefined && !metadata && issuer.certificates.length === 0;
    issuers.push({
      name,
      identityProvider,
      allowSha1: issuer.allowSha1,
      claimRules: await rules.load(issuer.claimRules, 'partner', [...path, 'claimRules']),
      trust: isBrokeredOnly
        ? undefined
        : await loadTrustList(issuer, metadata?.certificates ?? [], 'issuer', path, errorAt),
    });
  }
  const { callers } = settings.trust;
  return {
    issuers,
    callers: callers && (await loadTrustList(callers, [], 'caller', ['trust', 'callers'], errorAt)),
    certificateUser: callers?.mapToUser && (await certificateUserReader(callers.mapToUser)),
  };
}
