import { excerpt, StsError, type RequestedClaim } from '#lib/trust';
import { ANY_NAMESPACE, type XmlElement } from '#lib/xml';
import { AUTHORIZATION, IDENTITY, looseUri } from './namespaces.js';
import { invalidRequest, readBoolean } from './fields.js';

export const CLAIM_DIALECTS: readonly string[] = [IDENTITY, `${AUTHORIZATION}/authclaims`];
const ACCEPTED_DIALECTS = [...CLAIM_DIALECTS, 'http://schemas.xmlsoap.org/ws/2006/12/authorization/authclaims'].map(
  looseUri,
);

const CLAIM_ELEMENTS = ['ClaimType', 'ClaimValue'];
const PLAIN_ATTRIBUTES = ['xmlns', 'Uri', 'URI', 'Optional'];
// WS-Federation 1.2 §9.3: the other ways to narrow a claim.
const OTHER_VALUES = ['EncryptedValue', 'StructuredValue', 'ConstrainedValue'];
const NOT_A_CLAIM = 'Claims must hold ClaimType or ClaimValue elements, each with a Uri attribute.';

function readClaim(element: XmlElement): RequestedClaim {
  const uri = (element.attribute('Uri', ANY_NAMESPACE) ?? element.attribute('URI'))?.trim();
  if (!CLAIM_ELEMENTS.includes(element.localName) || !uri) throw invalidRequest(NOT_A_CLAIM);
  const other = element.elements.find(({ localName }) => OTHER_VALUES.includes(localName));
  if (other) throw invalidRequest(`${other.localName} in Claims is not supported. Narrow a claim by Value.`);
  const values = element
    .children(ANY_NAMESPACE, 'Value')
    .map(({ value }) => value)
    .filter(Boolean);
  return { uri, optional: readBoolean(element, 'Optional', false), values: values.length > 0 ? values : undefined };
}

function merge(left: RequestedClaim, right: RequestedClaim): RequestedClaim {
  return {
    uri: left.uri,
    optional: left.optional && right.optional,
    values: left.values && right.values ? [...left.values, ...right.values] : (left.values ?? right.values),
  };
}

const dialectOf = (holder: XmlElement): string => holder.attribute('Dialect', ANY_NAMESPACE) ?? IDENTITY;

export function hasBuiltInDialect(holder: XmlElement): boolean {
  return ACCEPTED_DIALECTS.includes(looseUri(dialectOf(holder)));
}

const hasText = ({ childNodes }: XmlElement): boolean =>
  childNodes.some((node) => node.nodeType === 3 && node.data.trim() !== '');

/** What else a dialect adds has a meaning that is not known here. */
function isPlain(claim: XmlElement): boolean {
  return (
    CLAIM_ELEMENTS.includes(claim.localName) &&
    !hasText(claim) &&
    claim.elements.every(({ localName }) => localName === 'Value') &&
    claim.attributes.every(({ prefix, localName }) => prefix === 'xmlns' || PLAIN_ATTRIBUTES.includes(localName))
  );
}

function claimsIn(holder: XmlElement): RequestedClaim[] {
  if (!hasBuiltInDialect(holder) && (hasText(holder) || !holder.elements.every(isPlain))) {
    throw new StsError(
      'BadRequest',
      `The claims Dialect "${excerpt(dialectOf(holder))}" is unknown, and holds more than ClaimType elements with a Uri. Use ${CLAIM_DIALECTS.join(' or ')}, or add a RequestReader.`,
    );
  }
  if (hasText(holder)) throw invalidRequest(NOT_A_CLAIM);
  return holder.elements.map(readClaim);
}

export function readClaims(
  holders: readonly XmlElement[],
  further: readonly RequestedClaim[],
): RequestedClaim[] | undefined {
  const claims = new Map<string, RequestedClaim>();
  for (const claim of [...holders.flatMap(claimsIn), ...further]) {
    const earlier = claims.get(claim.uri);
    claims.set(claim.uri, earlier ? merge(earlier, claim) : claim);
  }
  return claims.size > 0 ? [...claims.values()] : undefined;
}
