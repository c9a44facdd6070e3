import { compilePattern, readCertificates } from '#lib/certificates';
import type { Entity } from '#lib/metadata';
import {
  AD_AUTHORITY,
  findClaim,
  Identifiers,
  isBelowOwnAddress,
  isSignInPath,
  NAME_ID_FORMATS,
  normalizeUri,
  type ClaimDefinition,
  type Keys,
  type NameIdRule,
  type RelyingParty,
} from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';
import { isUrl } from '../location.js';
import { canEncryptFor } from '../metadata/algorithms.js';
import { partyFromEntity, type DescribedParty } from '../metadata/party-from-entity.js';
import type { MetadataSources } from '../metadata/sources.js';
import type { PartySettings, Settings } from '../schema.js';
import { saml } from '../schema/relying-party.js';
import type { Path } from '../shape.js';
import type { ErrorAt } from '../validate.js';
import { forSetting, fromFile } from './files.js';
import { ID_IS_TAKEN, type PartyDraft } from './list-parties.js';
import type { RuleFiles } from './load-rules.js';
import { checkBrowserUrls, loadServiceProvider } from './load-service-provider.js';

const DEFAULT_CIPHER = 'aes256-gcm';
const FORMATS = new Map<string, string>(Object.entries(NAME_ID_FORMATS).filter(([name]) => name !== 'transient'));

function nameIdRule(
  { nameId, metadata }: Pick<PartySettings, 'nameId' | 'metadata'>,
  address: string | undefined,
  path: Path,
  errorAt: ErrorAt,
): NameIdRule {
  const format = FORMATS.get(nameId.format ?? '') ?? nameId.format;
  if (format && !format.includes(':'))
    throw errorAt([...path, 'nameId', 'format'], `expected a URI, or one of ${[...FORMATS.keys()].join(', ')}`);
  if ((nameId.source === 'attribute') !== (nameId.attribute !== undefined))
    throw errorAt([...path, 'nameId'], 'attribute goes with source: attribute');
  if (nameId.source === 'pairwise') {
    if (address === undefined && !metadata)
      throw errorAt([...path, 'nameId', 'source'], 'pairwise needs a party with audience, identifiers or metadata');
    return { ...nameId, source: 'pairwise', format, party: address };
  }
  return { ...nameId, format, source: nameId.source ?? 'username' };
}

/** A party as its settings alone give it. */
async function loadParty(
  party: PartySettings,
  path: Path,
  fallback: RelyingParty,
  errorAt: ErrorAt,
  rules: RuleFiles,
  servesBrowsers: boolean,
): Promise<RelyingParty> {
  const { metadata, ...settings } = party;
  const { audience, audiencePattern, identifiers, lifetimeSeconds } = party;
  if (
    [audience, audiencePattern, identifiers].filter(Boolean).length > 1 ||
    !(audience ?? identifiers ?? audiencePattern ?? metadata)
  )
    throw errorAt(path, 'expected one of audience, audiencePattern, identifiers and metadata');
  if (audiencePattern && metadata) throw errorAt([...path, 'audiencePattern'], 'does not go with metadata');
  const address = audience ?? identifiers?.[0];
  const own = new Identifiers<true>();
  for (const identifier of identifiers ?? []) own.add(identifier, true);
  const matches = audiencePattern
    ? await forSetting(errorAt, [...path, 'audiencePattern'], () => compilePattern(audiencePattern))
    : (asked: string) => (identifiers ? own.find(asked) === true : asked === address);
  const [certificate] = party.certificate
    ? await fromFile(errorAt, [...path, 'certificate'], party.certificate, readCertificates)
    : [];
  if (!certificate && !metadata) {
    if (party.encrypt) throw errorAt([...path, 'encrypt'], 'needs a certificate');
    if (party.keyType === 'symmetric') throw errorAt([...path, 'keyType'], 'needs a certificate');
  }
  if (certificate && !canEncryptFor(certificate))
    throw errorAt([...path, 'certificate'], 'expected an RSA key of 2048 bits or more');
  const { source = 'username', format, qualifier } = party.nameId;
  if (party.claimRules && (party.claims ?? party.defaultClaims ?? format ?? qualifier ?? source !== 'username'))
    throw errorAt([...path, 'claimRules'], 'stands in place of claims and nameId; remove those');
  for (const name of ['replyUrls', 'signOutUrls'] as const) checkBrowserUrls(party[name], [...path, name], errorAt);
  const ownFactorRules = await rules.load(party.additionalAuthenticationRules, 'second factor', [
    ...path,
    'additionalAuthenticationRules',
  ]);
  const isDeclined = metadata !== undefined && party.saml?.consumerUrls?.length === 0;
  const provider = isDeclined ? undefined : (party.saml ?? (metadata && servesBrowsers ? saml.parse({}) : undefined));
  return {
    ...settings,
    claimRules: await rules.load(party.claimRules, 'claims', [...path, 'claimRules']),
    authorizationRules: await rules.load(party.authorizationRules, 'authorization', [...path, 'authorizationRules']),
    secondFactorRules: fallback.secondFactorRules?.concat(ownFactorRules ?? []),
    saml: provider && (await loadServiceProvider(provider, metadata !== undefined, [...path, 'saml'], errorAt)),
    replyUrls: party.replyUrls?.length ? party.replyUrls : undefined,
    name: party.name ?? address ?? audiencePattern ?? '',
    address,
    matches,
    certificate,
    encryptionAlgorithm: party.encryptionAlgorithm ?? DEFAULT_CIPHER,
    nameId: nameIdRule(party, address, path, errorAt),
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

/** An issuer whose metadata is missing has no name yet, so then any name may be meant. */
export function checkClaimsProviders(
  drafts: readonly PartyDraft[],
  issuers: readonly (string | undefined)[],
  errorAt: ErrorAt,
): void {
  const providers = [AD_AUTHORITY, ...issuers];
  for (const { own, path } of issuers.includes(undefined) ? [] : drafts) {
    const stranger = own.claimsProviders?.findIndex((name) => !providers.includes(name)) ?? -1;
    if (stranger >= 0) throw errorAt([...path, 'claimsProviders', stranger], `expected one of ${providers.join(', ')}`);
  }
}

const idsOf = ({ audience, identifiers = [] }: PartySettings): string[] => (audience ? [audience] : identifiers);

/** Tells whether the settings give an address to a party, in any way, or to the STS itself. */
function writtenAddresses(
  { relyingParties: parties = [], issuer, publicUrl }: Settings,
  drafts: readonly PartyDraft[],
): (address: string) => boolean {
  const whole = new Set([issuer, ...parties.flatMap(idsOf)].map(normalizeUri));
  const prefixes = new Identifiers<true>();
  for (const identifier of parties.flatMap(({ identifiers = [] }) => identifiers)) prefixes.add(identifier, true);
  return (address) =>
    whole.has(normalizeUri(address)) ||
    prefixes.find(address) === true ||
    isBelowOwnAddress(address, publicUrl) ||
    drafts.some(
      ({ written, own }) => written.audiencePattern && [address, normalizeUri(address)].some((it) => own.matches(it)),
    );
}

export async function loadParties(
  { settings, errorAt }: LoadedSettings,
  claims: readonly ClaimDefinition[],
  keys: Keys,
  rules: RuleFiles,
  sources: MetadataSources,
): Promise<{ drafts: PartyDraft[]; fallback: RelyingParty }> {
  const { relyingParties = [], noAudience, tokenLifetimeSeconds, maxTokenLifetimeSeconds } = settings;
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
    nameId: noAudience ? nameIdRule(noAudience, undefined, ['noAudience'], errorAt) : { source: 'username' },
    encrypt: false,
    encryptionAlgorithm: DEFAULT_CIPHER,
  };
  checkClaimNames(fallback, claims, ['noAudience'], errorAt);
  const servesBrowsers = settings.keycloak !== undefined && !settings.endpoints.some(({ path }) => isSignInPath(path));
  const surroundings = { claims, signingKey: keys.active, servesBrowsers };
  const drafts: PartyDraft[] = [];
  const isWritten = writtenAddresses(settings, drafts);
  for (const [index, written] of relyingParties.entries()) {
    const path = ['relyingParties', index];
    const own = await loadParty(written, path, fallback, errorAt, rules, servesBrowsers);
    checkClaimNames(own, claims, path, errorAt);
    if (own.signatureAlgorithm && keys.active.certificate.publicKey.asymmetricKeyType !== 'rsa')
      throw errorAt([...path, 'signatureAlgorithm'], 'needs an RSA signing key');
    const use = (entity: Entity): DescribedParty => {
      // Refused here, it is not kept, and so a later download may have another id.
      if (own.address === undefined && isUrl(written.metadata ?? '') && isWritten(entity.id))
        throw new Error(ID_IS_TAKEN);
      return partyFromEntity(own, written, entity, surroundings);
    };
    const subscription = await sources.subscribe('relying party', written, idsOf(written), path, use);
    drafts.push({ written, path, own, subscription });
  }
  return { drafts, fallback };
}
