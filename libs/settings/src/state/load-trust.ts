import type { X509Certificate } from 'node:crypto';
import {
  certificateTrust,
  certificateUserReader,
  compilePattern,
  readCertificates,
  readRevocationList,
  type TrustOptions,
} from '#lib/certificates';
import type { Entity } from '#lib/metadata';
import type { CertificateTrust, EndpointTrust, ReloadableSettings } from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';
import type { MetadataSources } from '../metadata/sources.js';
import type { Note } from '../metadata/status.js';
import type { IssuerSettings, Settings, TrustListSettings } from '../schema.js';
import type { Path } from '../shape.js';
import type { ErrorAt } from '../validate.js';
import { forSetting, fromFile } from './files.js';
import type { IssuerDraft } from './list-issuers.js';
import type { RuleFiles } from './load-rules.js';

/** Makes the trust from the files as they were read, and from any certificates of the metadata. */
type TrustList = (more: readonly X509Certificate[]) => Promise<CertificateTrust>;

async function loadTrustList(
  list: TrustListSettings,
  purpose: TrustOptions['purpose'],
  path: Path,
  loaded: LoadedSettings,
): Promise<TrustList> {
  const { errorAt } = loaded;
  const files = await Promise.all(
    list.certificates.map((file, index) => fromFile(loaded, [...path, 'certificates', index], file, readCertificates)),
  );
  const subjectPatterns = await Promise.all(
    list.subjectPatterns.map((pattern, index) =>
      forSetting(errorAt, [...path, 'subjectPatterns', index], () => compilePattern(pattern)),
    ),
  );
  const crls = await Promise.all(
    list.crls.map((file, index) => fromFile(loaded, [...path, 'crls', index], file, (bytes) => bytes)),
  );
  return async (more) => {
    const known = [...more, ...files.flat()];
    if (known.length === 0) throw errorAt([...path, 'certificates'], 'missing; expected at least one certificate file');
    const revocationLists = await Promise.all(
      crls.map((bytes, index) =>
        forSetting(errorAt, [...path, 'crls', index], () => readRevocationList(bytes, known), list.crls[index]),
      ),
    );
    return certificateTrust({ known, subjectPatterns, revocationLists, purpose });
  };
}

async function trustIn({ issuerKeys }: Entity, list: TrustList): Promise<{ trust: CertificateTrust; notes: Note[] }> {
  const certificates = issuerKeys.flatMap(({ certificate }) => certificate ?? []);
  if (certificates.length === 0) throw new Error('it holds no signing certificate');
  const unread = {
    message: 'A signing key is no readable certificate, so what it signs is refused.',
    fix: 'Tell its owner.',
  };
  return { trust: await list(certificates), notes: certificates.length < issuerKeys.length ? [unread] : [] };
}

function checkAlias(
  alias: string,
  { keycloak }: Settings,
  earlier: readonly IssuerSettings[],
  path: Path,
  errorAt: ErrorAt,
): void {
  if (!keycloak?.clientSecret && !keycloak?.adminUsername)
    throw errorAt(path, 'needs a Keycloak client that may read users; run keycloak-sts setup');
  if (keycloak.ownIdentityProviders.includes(alias)) throw errorAt(path, 'keycloak.ownIdentityProviders has it too');
  if (earlier.some((it) => it.identityProvider === alias)) throw errorAt(path, 'an earlier issuer has the same one');
}

async function loadCallers(
  list: TrustListSettings | undefined,
  path: Path,
  loaded: LoadedSettings,
): Promise<CertificateTrust | undefined> {
  return list && (await loadTrustList(list, 'caller', path, loaded))([]);
}

/** Unlike the other lists, this one may be empty. */
function loadPublicKeys(loaded: LoadedSettings): Promise<CertificateTrust | undefined> {
  const list = loaded.settings.trust.publicKeys;
  return list?.certificates.length === 0
    ? certificateTrust({ known: [], subjectPatterns: [], revocationLists: [], purpose: 'caller' })
    : loadCallers(list, ['trust', 'publicKeys'], loaded);
}

async function loadEndpointTrust(loaded: LoadedSettings): Promise<Map<string, EndpointTrust>> {
  const trusts = new Map<string, EndpointTrust>();
  for (const [index, { path, enabled, callers, tlsClients, issuers }] of loaded.settings.endpoints.entries()) {
    if (!enabled || !(callers ?? tlsClients ?? issuers)) continue;
    trusts.set(path.toLowerCase(), {
      callers: await loadCallers(callers, ['endpoints', index, 'callers'], loaded),
      tlsClients: await loadCallers(tlsClients, ['endpoints', index, 'tlsClients'], loaded),
      issuers,
    });
  }
  return trusts;
}

export async function loadTrust(
  loaded: LoadedSettings,
  rules: RuleFiles,
  sources: MetadataSources,
): Promise<
  Pick<ReloadableSettings, 'callers' | 'publicKeys' | 'endpointTrust' | 'certificateUser'> & { issuers: IssuerDraft[] }
> {
  const { settings, errorAt } = loaded;
  const issuers: IssuerDraft[] = [];
  for (const [index, issuer] of settings.trust.issuers.entries()) {
    const path = ['trust', 'issuers', index];
    const { name, metadata, identityProvider, allowSha1 } = issuer;
    if (!name && !metadata) throw errorAt(path, 'expected name with certificates or identityProvider, or metadata');
    if (identityProvider !== undefined)
      checkAlias(
        identityProvider,
        settings,
        settings.trust.issuers.slice(0, index),
        [...path, 'identityProvider'],
        errorAt,
      );
    const list = await loadTrustList(issuer, 'issuer', path, loaded);
    const isBrokeredOnly = identityProvider !== undefined && issuer.certificates.length === 0;
    const claimRules = await rules.load(issuer.claimRules, 'partner', [...path, 'claimRules'], loaded);
    issuers.push({
      path,
      own: {
        name,
        identityProvider,
        allowSha1,
        claimRules,
        trust: metadata || isBrokeredOnly ? undefined : await list([]),
      },
      subscription: await sources.subscribe('issuer', issuer, name ? [name] : [], path, loaded, (entity) =>
        trustIn(entity, list),
      ),
    });
  }
  const { callers } = settings.trust;
  const endpointTrust = await loadEndpointTrust(loaded);
  const isForEndpoints =
    callers?.mapToUser &&
    [callers.certificates, callers.subjectPatterns, callers.crls].flat().length === 0 &&
    [...endpointTrust.values()].some((it) => it.callers ?? it.tlsClients);
  return {
    issuers,
    callers: isForEndpoints ? undefined : await loadCallers(callers, ['trust', 'callers'], loaded),
    endpointTrust,
    publicKeys: await loadPublicKeys(loaded),
    certificateUser: callers?.mapToUser && (await certificateUserReader(callers.mapToUser)),
  };
}
