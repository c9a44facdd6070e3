import { BUILT_IN_CLAIMS } from '#lib/trust';
import type { Conversion } from './conversion.js';
import { isKeycloakBean } from './keycloak-beans.js';
import type { Bean } from './spring/bean.js';

const CXF = 'http://cxf.apache.org/sts';
const FILLER = 'token-requestor';

export interface TokenContents {
  readonly handlers: readonly Bean[];
  /** Settings that every relying party gets. */
  readonly party: object;
}

/** A claim with fixed values. One that is built in is replaced under its own name. */
function fixedClaim(uri: string, values: string[]): { name: string; uri?: string; values: string[] } {
  const name = BUILT_IN_CLAIMS.find((claim) => claim.uri === uri)?.name;
  return name ? { name, values } : { name: uri, uri, values };
}

function importLifetimes(conditions: Bean | undefined, { draft }: Conversion): void {
  const positive = (name: string): number => Math.max(0, Math.trunc(Number(conditions?.text(name))));
  const seconds = positive('lifetime') || 1800;
  const most = conditions?.flag('acceptClientLifetime') ? positive('maxLifetime') || 43_200 : seconds;
  draft.set('tokenLifetimeSeconds', seconds, 'As CXF had them.');
  draft.set('maxTokenLifetimeSeconds', Math.max(seconds, most));
  draft.set('maxTokenAgeSeconds', Math.max(seconds, most) > 86_400 ? Math.max(seconds, most) : undefined);
}

/** Unless the format is set to unspecified, CXF takes it from the caller's credential. */
function nameIdOf(subject: Bean | undefined, { draft, gaps }: Conversion): object {
  const format = subject?.text('subjectNameIDFormat');
  const isUnspecified = format?.endsWith(':unspecified');
  if (isUnspecified)
    draft.nextSteps.push(
      "CXF named a certificate's owner by its CN alone. If callers use certificates, set trust.callers.mapToUser: cn.",
    );
  else if (format)
    gaps.differs(
      'DefaultSubjectProvider.subjectNameIDFormat',
      'CXF used it only for callers that sent a token. If a party has only those, set its nameId.format.',
    );
  return {
    format: isUnspecified ? 'unspecified' : 'byCredential',
    qualifier: subject?.text('subjectNameQualifier') ?? CXF,
  };
}

/** Writes what the SAML provider and the claims handlers put into a token. */
export function tokenContentsOf(issue: Bean, conversion: Conversion): TokenContents {
  const saml = issue.beans('tokenProviders').find(({ type }) => type === 'SAMLTokenProvider');
  const statements = saml?.beans('attributeStatementProviders') ?? [];
  const handlers = issue.beans('claimsManager').flatMap((manager) => manager.beans('claimHandlers'));
  const given = handlers
    .filter(({ type }) => type === 'StaticClaimsHandler')
    .flatMap((handler) => Array.from(handler.map('globalClaims'), ([uri, value]) => ({ uri, value: String(value) })));
  const fixed = [...new Set(given.map(({ uri }) => uri))].map((uri) =>
    fixedClaim(
      uri,
      given.filter((it) => it.uri === uri).map(({ value }) => value),
    ),
  );
  // With no claim asked for, CXF writes one attribute so that the statement is not empty.
  const hasFiller =
    statements.length === 0 || statements.some(({ type }) => type === 'DefaultAttributeStatementProvider');
  const nameFormat = statements.map((it) => it.text('nameFormat')).find((it) => it && !it.endsWith(':unspecified'));
  const roles = handlers.some(isKeycloakBean) ? ['role'] : [];
  const claims = [
    ...[...fixed, ...(nameFormat ? roles.map((name) => ({ name })) : [])].map((it) => ({ ...it, nameFormat })),
    ...(hasFiller ? [{ ...fixedClaim(FILLER, ['authenticated']), nameFormat: CXF }] : []),
  ];
  const isAllKnown = handlers.every(
    ({ type }) => type === 'StaticClaimsHandler' || type.endsWith('.KeycloakRolesClaimsHandler'),
  );
  if (nameFormat && !isAllKnown)
    conversion.gaps.differs("the attributes' NameFormat", `Give each claim that you define nameFormat: ${nameFormat}`);
  importLifetimes(saml?.beans('conditionsProvider')[0], conversion);
  conversion.draft.set(
    'claims',
    claims.length > 0 ? claims : undefined,
    'token-requestor is what CXF writes when no claim is asked for.',
  );
  return {
    handlers,
    party: {
      nameId: nameIdOf(saml?.beans('subjectProvider')[0], conversion),
      // Another handler's claims may well be ones that Keycloak has.
      claims: isAllKnown ? [...new Set([...roles, ...claims.map(({ name }) => name)])] : undefined,
      defaultClaims: hasFiller ? [FILLER] : [],
    },
  };
}
