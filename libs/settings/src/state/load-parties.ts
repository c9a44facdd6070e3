import { compilePattern, isStrongEnough, readCertificates } from '#lib/certificates';
import { readPartyMetadata } from '#lib/saml';
import {
  AD_AUTHORITY,
  findClaim,
  Identifiers,
  NAME_ID_FORMATS,
  type ClaimDefinition,
  type Keys,
  type NameIdRule,
  type RelyingParties,
  type RelyingParty,
  type TrustedIssuer,
} from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';
import type { PartySettings } from '../schema.js';
import type { Path } from '../shape.js';
import type { ErrorAt } from '../validate.js';
import { forSetting, fromFile } from './files.js';
import type { RuleFiles } from './load-rules.js';
import { checkBrowserUrls, loadServiceProvider } from './load-service-provider.js';
import { PartyIndex } from './party-index.js';

const FORMATS = new Map<string, string>(Object.entries(NAME_ID_FORMATS).filter(([name]) => name !== 'transient'));

function nameIdRule(
  { nameId }: Pick<PartySettings, 'nameId'>,
  address: string | undefined,
  metadataFormat: string | undefined,
  path: Path,
  errorAt: ErrorAt,
): NameIdRule {
  const format = FORMATS.get(nameId.format ?? '') ?? nameId.format;
  if (format && !format.includes(':'))
    throw errorAt([...path, 'nameId', 'format'], `expected a URI, or one of ${[...FORMATS.keys()].join(', ')}`);
  if ((nameId.source === 'attribute') !== (nameId.attribute !== undefined))
    throw errorAt([...path, 'nameId'], 'attribute goes with source: attribute');
  if (nameId.source === 'pairwise') {
    if (address === undefined)
      throw errorAt([...path, 'nameId', 'source'], 'pairwise needs a party with audience, identifiers or metadata');
    return { ...nameId, format, party: address };
  }
  const wantsEmail = (format ?? metadataFormat) === NAME_ID_FORMATS.emailAddress;
  return { ...nameId, format, source: wantsEmail && !format && nameId.source === 'username' ? 'email' : nameId.source };
}

async function loadParty(
  party: PartySettings,
  path: Path,
  fallback: RelyingParty,
  errorAt: ErrorAt,
  rules: RuleFiles,
): Promise<RelyingParty> {
  const { audience, audiencePattern, identifiers, metadata: metadataFile, lifetimeSeconds } = party;
  if ([audience, audiencePattern, identifiers, metadataFile].filter(Boolean).length !== 1)
    throw errorAt(path, 'expected one of audience, audiencePattern, identifiers and metadata');
  const metadata = metadataFile
    ? await fromFile(errorAt, [...path, 'metadata'], metadataFile, readPartyMetadata)
    : undefined;
  const address = audience ?? identifiers?.[0] ?? metadata?.entityId;
  const own = new Identifiers<true>();
  for (const identifier of identifiers ?? []) own.add(identifier, true);
  const matches = audiencePattern
    ? await forSetting(errorAt, [...path, 'audiencePattern'], () => compilePattern(audiencePattern))
    : (asked: string) => (identifiers ? own.find(asked) === true : asked === address);
  const [certificate] = party.certificate
    ? await fromFile(errorAt, [...path, 'certificate'], party.certificate, readCertificates)
    : [metadata?.certificate];
  if (party.encrypt && !certificate) throw errorAt([...path, 'encrypt'], 'needs a certificate');
  if (party.keyType === 'symmetric' && !certificate) throw errorAt([...path, 'keyType'], 'needs a certificate');
  if (certificate && (certificate.publicKey.asymmetricKeyType !== 'rsa' || !isStrongEnough(certificate.publicKey))) {
    throw errorAt([...path, 'certificate'], 'expected an RSA key of 2048 bits or more');
  }
  const { source, format, qualifier } = party.nameId;
  if (party.claimRules && (party.claims ?? party.defaultClaims ?? format ?? qualifier ?? source !== 'username'))
    throw errorAt([...path, 'claimRules'], 'stands in place of claims and nameId; remove those');
  for (const name of ['replyUrls', 'signOutUrls'] as const) checkBrowserUrls(party[name], [...path, name], errorAt);
  const ownFactorRules = await rules.load(party.additionalAuthenticationRules, 'second factor', [
    ...path,
    'additionalAuthenticationRules',
  ]);
  return {
    ...party,
    claimRules: await rules.load(party.claimRules, 'claims', [...path, 'claimRules']),
    authorizationRules: await rules.load(party.authorizationRules, 'authorization', [...path, 'authorizationRules']),
    secondFactorRules: fallback.secondFactorRules?.concat(ownFactorRules ?? []),
    saml: party.saml && (await loadServiceProvider(party.saml, metadata?.serviceProvider, [...path, 'saml'], errorAt)),
    name: party.name ?? address ?? audiencePattern ?? '',
    address,
    matches,
    certificate,
    nameId: nameIdRule(party, address, metadata?.nameIdFormat, path, errorAt),
    lifetimeSeconds: lifetimeSeconds ?? fallback.lifetimeSeconds,
    maxLifetimeSeconds: lifetimeSeconds ?? fallback.maxLifetimeSeconds,
  };
}

function checkClaimNames(party: RelyingParty, claims: readonly ClaimDefinition[], path: Path, errorAt: ErrorAt): void {
  for (const list of ['claims', 'defaultClaims'] as const) {
    const unknown = party[list]?.findIndex((name) => !findClaim(claims, name)) ?? -1;
    if (unknown >= 0)
      throw errorAt(
        [...path, list, unknown],
        `expected the URI or the name of a claim: ${claims.map(({ name }) => name).join(', ')}`,
      );
  }
}

export async function loadParties(
  { settings, errorAt }: LoadedSettings,
  claims: readonly ClaimDefinition[],
  keys: Keys,
  issuers: readonly TrustedIssuer[],
  rules: RuleFiles,
): Promise<RelyingParties> {
  const { relyingParties, allowNoAudience, noAudience, tokenLifetimeSeconds, maxTokenLifetimeSeconds } = settings;
  const factorRules = await rules.load(settings.additionalAuthenticationRules, 'second factor', [
    'additionalAuthenticationRules',
  ]);
  const fallback: RelyingParty = {
    secondFactorRules: factorRules ? [factorRules] : [],
    name: 'any',
    matches: () => true,
    lifetimeSeconds: tokenLifetimeSeconds,
    maxLifetimeSeconds: Math.max(tokenLifetimeSeconds, maxTokenLifetimeSeconds),
    ...noAudience,
    nameId: noAudience ? nameIdRule(noAudience, undefined, undefined, ['noAudience'], errorAt) : { source: 'username' },
    encrypt: false,
    encryptionAlgorithm: 'aes256-gcm',
  };
  checkClaimNames(fallback, claims, ['noAudience'], errorAt);
  const providers = [AD_AUTHORITY, ...issuers.map(({ name }) => name)];
  const parties = new PartyIndex();
  for (const [index, written] of (relyingParties ?? []).entries()) {
    const path = ['relyingParties', index];
    const party = await loadParty(written, path, fallback, errorAt, rules);
    checkClaimNames(party, claims, path, errorAt);
    const stranger = party.claimsProviders?.findIndex((name) => !providers.includes(name)) ?? -1;
    if (stranger >= 0) throw errorAt([...path, 'claimsProviders', stranger], `expected one of ${providers.join(', ')}`);
    if (party.signatureAlgorithm && keys.active.certificate.publicKey.asymmetricKeyType !== 'rsa')
      throw errorAt([...path, 'signatureAlgorithm'], 'needs an RSA signing key');
    // The first match wins, so this party's role and encryption would never apply.
    if (party.address !== undefined && !written.identifiers && parties.isTaken(party.address))
      throw errorAt(path, 'an earlier relying party takes its audience; move it up');
    for (const [at, identifier] of (written.identifiers ?? []).entries()) {
      const problem = parties.isTaken(identifier)
        ? 'an earlier relying party takes this identifier'
        : parties.identifiers.add(identifier, index);
      if (problem) throw errorAt([...path, 'identifiers', at], problem);
    }
    parties.add(party, written.audiencePattern ? 'pattern' : written.identifiers ? 'identifiers' : 'exact');
  }
  return { listed: relyingParties && parties.listed, find: parties.find, fallback, allowNoAudience };
}
