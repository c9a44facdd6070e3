import type { DelegationToken } from '#lib/trust';
import { isKeycloakBean } from './keycloak-beans.js';
import { handlingOf } from './known-beans.js';
import type { Bean } from './spring/bean.js';

/** What an Issue operation accepts in OnBehalfOf and ActAs. */
export interface CxfDelegation {
  readonly tokens: readonly DelegationToken[];
  readonly tookCertificates?: boolean;
  /** With no validator for a UsernameToken, CXF takes the name in ActAs unchecked. One of the shop's own may do so in both. */
  readonly names?: 'unchecked' | { readonly validator: string };
}

/** CXF asks the first handler that knows the token. Its own validator refuses a UsernameToken without a password. */
export function delegationOf(issue: Bean | undefined): CxfDelegation {
  const handlers = issue?.beans('delegationHandlers') ?? [];
  const validators = issue?.beans('tokenValidators') ?? [];
  const isOwn = (it: Bean): boolean => !handlingOf(it) && !isKeycloakBean(it);
  const validatorFor = (type: string): Bean | undefined => validators.find((it) => it.type === type || isOwn(it));

  const forSaml =
    validatorFor('SAMLTokenValidator') &&
    handlers.find(({ type }) => /^(HOK|(.*\.Fediz)?SAML)DelegationHandler$/.test(type));
  const saml: DelegationToken[] = forSaml
    ? ['samlBearer', ...(forSaml.type.startsWith('HOK') ? (['samlHolderOfKey'] as const) : [])]
    : [];
  const tookCertificates = handlers.some(({ type }) => type.endsWith('.FedizX509DelegationHandler'));
  if (!handlers.some(({ type }) => type === 'UsernameTokenDelegationHandler'))
    return { tokens: saml, tookCertificates };
  const validator = validatorFor('UsernameTokenValidator');
  const [own] = [validator ?? []]
    .flat()
    .flatMap((it) => [it, ...it.beans('validator')])
    .filter(isOwn);
  const names = own ? { validator: own.name } : validator ? undefined : 'unchecked';
  return { tokens: [...saml, 'password', ...(names ? (['name'] as const) : [])], names, tookCertificates };
}

/** The parties' `delegation` setting, and the steps that it leaves. The import lists no caller, since CXF knew none. */
export function partyDelegation(all: readonly CxfDelegation[]): { setting?: object; steps: string[] } {
  // Without a delegation handler, CXF lets nobody act for another.
  if (all.every(({ tokens }) => tokens.length === 0)) return { setting: { callers: [] }, steps: [] };
  const validators = [...new Set(all.flatMap(({ names }) => (typeof names === 'object' ? names.validator : [])))];
  const where = 'in each relying party and in noAudience';
  const byValidator = validators.map(
    (name) =>
      `If ${name} accepts a name without a password, write delegation: { callers: [NAMES], byName: true } ${where}.`,
  );
  if (all.some(({ names }) => names === 'unchecked'))
    return {
      setting: { callers: [], actAsCallers: [], byName: true },
      steps: [
        `CXF let every caller name a user in ActAs, with no proof. List those that may under delegation.actAsCallers, ${where}.`,
        'Callers under delegation.callers may do so in OnBehalfOf too.',
      ],
    };
  return {
    steps: [
      `CXF let every caller use OnBehalfOf and ActAs. Give those that may the realm role sts-delegate, or list them under delegation.callers, ${where}.`,
      ...byValidator,
    ],
  };
}
