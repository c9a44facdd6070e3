import type { X509Certificate } from 'node:crypto';
import { compilePattern, readCertificates } from '#lib/certificates';
import { BY_CREDENTIAL, Identifiers, NAME_ID_FORMATS, type NameIdRule, type RelyingParty } from '#lib/trust';
import { canEncryptFor } from '../metadata/algorithms.js';
import type { PartySettings } from '../schema.js';
import { saml } from '../schema/relying-party.js';
import type { Path } from '../shape.js';
import { forSetting, fromFile, type FileAccess } from '../state/files.js';
import type { RuleFiles } from '../state/load-rules.js';
import type { ErrorAt } from '../validate.js';
import { checkBrowserUrls, loadServiceProvider } from './load-service-provider.js';

/** A party's settings, with the way to its files and to the place of a setting. */
export interface WrittenParty extends FileAccess {
  readonly written: PartySettings;
  readonly path: Path;
}

export const DEFAULT_CIPHER = 'aes256-gcm';
const FORMATS = new Map<string, string>(Object.entries(NAME_ID_FORMATS).filter(([name]) => name !== 'transient'));

export function nameIdRule(
  { nameId, metadata }: Pick<PartySettings, 'nameId' | 'metadata'>,
  address: string | undefined,
  path: Path,
  errorAt: ErrorAt,
): NameIdRule {
  const format = FORMATS.get(nameId.format ?? '') ?? nameId.format;
  if (format && !format.includes(':') && format !== BY_CREDENTIAL)
    throw errorAt(
      [...path, 'nameId', 'format'],
      `expected a URI, or one of ${[...FORMATS.keys(), BY_CREDENTIAL].join(', ')}`,
    );
  if ((nameId.source === 'attribute') !== (nameId.attribute !== undefined))
    throw errorAt([...path, 'nameId'], 'attribute goes with source: attribute');
  if (nameId.source === 'pairwise') {
    if (address === undefined && !metadata)
      throw errorAt([...path, 'nameId', 'source'], 'pairwise needs a party with audience, identifiers or metadata');
    return { ...nameId, source: 'pairwise', format, party: address };
  }
  return { ...nameId, format, source: nameId.source ?? 'username' };
}

/** The certificate that a party's tokens and proof keys are encrypted for. */
export async function loadCertificate(
  file: string | undefined,
  path: Path,
  access: FileAccess,
): Promise<X509Certificate | undefined> {
  const [certificate] = file ? await fromFile(access, path, file, readCertificates) : [];
  if (certificate && !canEncryptFor(certificate))
    throw access.errorAt(path, 'expected an RSA key of 2048 bits or more');
  return certificate;
}

/** A party as its settings alone give it. */
export async function loadParty(
  access: WrittenParty,
  fallback: RelyingParty,
  rules: RuleFiles,
  servesBrowsers: boolean,
): Promise<RelyingParty> {
  const { written: party, path, errorAt } = access;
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
  for (const [index, identifier] of (identifiers ?? []).entries()) {
    const problem = own.add(identifier, true);
    if (problem) throw errorAt([...path, 'identifiers', index], problem);
  }
  const matches = audiencePattern
    ? await forSetting(errorAt, [...path, 'audiencePattern'], () => compilePattern(audiencePattern))
    : (asked: string) => (identifiers ? own.find(asked) === true : asked === address);
  const certificate = await loadCertificate(party.certificate, [...path, 'certificate'], access);
  if (!certificate && !metadata) {
    if (party.encrypt) throw errorAt([...path, 'encrypt'], 'needs a certificate');
    if (party.keyType === 'symmetric') throw errorAt([...path, 'keyType'], 'needs a certificate');
  }
  const { source = 'username', format, qualifier } = party.nameId;
  if (party.claimRules && (party.claims ?? party.defaultClaims ?? format ?? qualifier ?? source !== 'username'))
    throw errorAt([...path, 'claimRules'], 'stands in place of claims and nameId; remove those');
  for (const name of ['replyUrls', 'signOutUrls'] as const) checkBrowserUrls(party[name], [...path, name], errorAt);
  const ownFactorRules = await rules.load(
    party.additionalAuthenticationRules,
    'second factor',
    [...path, 'additionalAuthenticationRules'],
    access,
  );
  const isDeclined = metadata !== undefined && party.saml?.consumerUrls?.length === 0;
  const provider = isDeclined ? undefined : (party.saml ?? (metadata && servesBrowsers ? saml.parse({}) : undefined));
  return {
    ...settings,
    claimRules: await rules.load(party.claimRules, 'claims', [...path, 'claimRules'], access),
    authorizationRules: await rules.load(
      party.authorizationRules,
      'authorization',
      [...path, 'authorizationRules'],
      access,
    ),
    secondFactorRules: fallback.secondFactorRules?.concat(ownFactorRules ?? []),
    saml: provider && (await loadServiceProvider(provider, metadata !== undefined, [...path, 'saml'], access)),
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
