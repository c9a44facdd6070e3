import { excerpt, StsError, type RequestedClaim } from '#lib/trust';
import { ANY_NAMESPACE, type XmlElement } from '#lib/xml';
import { AUTHORIZATION, IDENTITY, looseUri } from './namespaces.js';
import { invalidRequest, readBoolean, type Fields } from './fields.js';

export const CLAIM_DIALECTS: readonly string[] = [IDENTITY, `${AUTHORIZATION}/authclaims`];
const ACCEPTED_DIALECTS = [...CLAIM_DIALECTS, 'http://schemas.xmlsoap.org/ws/2006/12/authorization/authclaims'].map(
  looseUri,
);

function readClaim(element: XmlElement): RequestedClaim {
  const uri = (element.attribute('Uri', ANY_NAMESPACE) ?? element.attribute('URI'))?.trim();
  if (!['ClaimType', 'ClaimValue'].includes(element.localName) || !uri) {
    throw invalidRequest('Claims must hold ClaimType or ClaimValue elements, each with a Uri attribute.');
  }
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

export function readClaims(fields: Fields): RequestedClaim[] | undefined {
  const claims = new Map<string, RequestedClaim>();
  for (const holder of fields.withSecondary('Claims')) {
    const dialect = holder.attribute('Dialect', ANY_NAMESPACE) ?? IDENTITY;
    if (!ACCEPTED_DIALECTS.includes(looseUri(dialect))) {
      throw new StsError(
        'BadRequest',
        `The claims Dialect "${excerpt(dialect)}" is unknown. Use ${CLAIM_DIALECTS.join(' or ')}.`,
      );
    }
    for (const claim of holder.elements.map(readClaim)) {
      const earlier = claims.get(claim.uri);
      claims.set(claim.uri, earlier ? merge(earlier, claim) : claim);
    }
  }
  return claims.size > 0 ? [...claims.values()] : undefined;
}
