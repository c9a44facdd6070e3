import { AUTHORITATIVE, factsOf, unknown, type Fact } from '../model/provenance.js';
import { claimOfFact, LOCAL_AUTHORITY, type RuleClaim, type RuleSet } from '../model/rules.js';
import type { TrustSettings } from '../model/settings.js';
import type { AuditRecord } from '../model/audit-record.js';

const CONTEXT = 'http://schemas.microsoft.com/2012/01/requestcontext/claims';
export const INSIDE_NETWORK = 'http://schemas.microsoft.com/ws/2012/01/insidecorporatenetwork';
export const CLIENT_IP = `${CONTEXT}/x-ms-client-ip`;
export const VIA_PROXY = `${CONTEXT}/x-ms-proxy`;

export interface RequestContext extends Pick<AuditRecord, 'clientAddress' | 'path' | 'userAgent'> {
  readonly party?: string;
}

type Read = (request: RequestContext, isInside: boolean | undefined) => Fact[];

const NO_LOCATION = unknown("the client's location is not known: network.intranet is not set");
const NO_REQUEST = unknown('a preview has no request to take the claim from');
const address: Read = ({ clientAddress }) => factsOf([clientAddress], AUTHORITATIVE);

const CLAIMS: Readonly<Record<string, Read>> = {
  [INSIDE_NETWORK]: (_, isInside) =>
    isInside === undefined ? factsOf([], NO_LOCATION) : factsOf([String(isInside)], AUTHORITATIVE),
  // In AD FS, the requests from outside are those that come through its proxy.
  [VIA_PROXY]: (_, isInside) =>
    isInside === undefined ? factsOf([], NO_LOCATION) : factsOf(isInside ? [] : ['proxy'], AUTHORITATIVE),
  [CLIENT_IP]: address,
  [`${CONTEXT}/x-ms-forwarded-client-ip`]: address,
  'http://schemas.microsoft.com/2014/09/requestcontext/claims/userip': address,
  [`${CONTEXT}/x-ms-client-user-agent`]: ({ userAgent }) =>
    factsOf(userAgent === undefined ? [] : [userAgent], AUTHORITATIVE),
  [`${CONTEXT}/x-ms-endpoint-absolute-path`]: ({ path }) => factsOf([path], AUTHORITATIVE),
  [`${CONTEXT}/relyingpartytrustid`]: ({ party }) => factsOf(party === undefined ? [] : [party], AUTHORITATIVE),
};

export const REQUEST_CLAIMS: readonly string[] = Object.keys(CLAIMS);

/** AD FS's context claims, as far as the rules read them. */
export function requestClaims(request: RequestContext, rules: RuleSet, { isIntranet }: TrustSettings): RuleClaim[] {
  return REQUEST_CLAIMS.filter((type) => rules.selects(type)).flatMap((type) => {
    const facts = request.clientAddress
      ? CLAIMS[type]?.(request, isIntranet?.(request.clientAddress))
      : factsOf([], NO_REQUEST);
    return (facts ?? []).map((fact) => claimOfFact(type, fact, LOCAL_AUTHORITY));
  });
}
