import { AUTHORITATIVE, factsOf, unknown, userEditable, type Fact, type Provenance } from '../model/provenance.js';
import { claimOfFact, LOCAL_AUTHORITY, type RuleClaim, type RuleSet } from '../model/rules.js';
import type { TrustSettings } from '../model/settings.js';
import type { AuditRecord, HiddenClient } from '../model/audit-record.js';

const CONTEXT = 'http://schemas.microsoft.com/2012/01/requestcontext/claims';
export const INSIDE_NETWORK = 'http://schemas.microsoft.com/ws/2012/01/insidecorporatenetwork';
export const CLIENT_IP = `${CONTEXT}/x-ms-client-ip`;
export const VIA_PROXY = `${CONTEXT}/x-ms-proxy`;

export interface RequestContext extends Pick<
  AuditRecord,
  'clientAddress' | 'proxy' | 'path' | 'ambiguousPath' | 'userAgent'
> {
  readonly party?: string;
}

/** Whether the client is inside the company's network, or why that is not known. */
type Location = boolean | Provenance;
type Read = (request: RequestContext, location: Location) => Fact[];

const NO_LOCATION = unknown("the client's location is not known: network.intranet is not set");
const NO_REQUEST = unknown('a preview has no request to take the claim from');
const PROXY_NAME: Provenance = { ...unknown("the name of the client's proxy is not known"), affectsIssuance: true };
const USER_AGENT = userEditable('the client chooses its User-Agent header');

const hidden = (what: string, { reason }: HiddenClient): Provenance => ({
  ...unknown(`the client's ${what} is not known: ${reason}`),
  affectsIssuance: true,
});
const address: Read = ({ clientAddress, proxy }) =>
  proxy ? factsOf([], hidden('IP address', proxy)) : factsOf([clientAddress], AUTHORITATIVE);

/** What comes through a stranger's proxy outside is from outside. */
function locationOf({ clientAddress, proxy }: RequestContext, { isIntranet }: TrustSettings): Location {
  if (!isIntranet) return NO_LOCATION;
  const isInside = isIntranet(clientAddress);
  return proxy && (proxy.isOurs || isInside) ? hidden('location', proxy) : isInside;
}

const CLAIMS: Readonly<Record<string, Read>> = {
  [INSIDE_NETWORK]: (_, isInside) =>
    typeof isInside === 'boolean' ? factsOf([String(isInside)], AUTHORITATIVE) : factsOf([], isInside),
  // In AD FS, the requests from outside are those that come through its proxy, and the value is that server's name.
  [VIA_PROXY]: (_, isInside) =>
    typeof isInside !== 'boolean'
      ? factsOf([], isInside)
      : isInside
        ? []
        : [{ provenance: PROXY_NAME, isPresent: true }],
  [CLIENT_IP]: address,
  [`${CONTEXT}/x-ms-forwarded-client-ip`]: address,
  'http://schemas.microsoft.com/2014/09/requestcontext/claims/userip': address,
  [`${CONTEXT}/x-ms-client-user-agent`]: ({ userAgent }) =>
    factsOf(userAgent === undefined ? [] : [userAgent], USER_AGENT),
  [`${CONTEXT}/x-ms-endpoint-absolute-path`]: ({ path, ambiguousPath }) =>
    ambiguousPath ? factsOf([], unknown(ambiguousPath)) : factsOf([path], AUTHORITATIVE),
  [`${CONTEXT}/relyingpartytrustid`]: ({ party }) => factsOf(party === undefined ? [] : [party], AUTHORITATIVE),
};

export const REQUEST_CLAIMS: readonly string[] = Object.keys(CLAIMS);

/** AD FS's context claims, as far as the rules read them. */
export function requestClaims(request: RequestContext, rules: RuleSet, settings: TrustSettings): RuleClaim[] {
  return REQUEST_CLAIMS.filter((type) => rules.selects(type)).flatMap((type) => {
    const facts = request.clientAddress
      ? CLAIMS[type]?.(request, locationOf(request, settings))
      : factsOf([], NO_REQUEST);
    return (facts ?? []).map((fact) => claimOfFact(type, fact, LOCAL_AUTHORITY));
  });
}
