import type { IssuedToken } from '#lib/trust';
import { Markup, referenceByUri, vocabulary, wsse, wsse11, type Content, type Tag } from '#lib/xml';
import { SAML_PROFILE } from './token-types.js';

const plain = vocabulary('', '');

const SAML_REFERENCES: Readonly<Record<string, readonly [tokenType: string, valueType: string]>> = {
  saml2: [`${SAML_PROFILE}-1.1#SAMLV2.0`, `${SAML_PROFILE}-1.1#SAMLID`],
  saml11: [`${SAML_PROFILE}-1.1#SAMLV1.1`, `${SAML_PROFILE}-1.0#SAMLAssertionID`],
};

/** The CXF STS wraps a token that is not XML in a TokenWrapper. */
export function tokenAsXml({ format, content }: IssuedToken): Content {
  return format === 'xml' ? new Markup(content) : plain('TokenWrapper', {}, content);
}

export function referenceTo({ type, id, elementId = id }: IssuedToken, typeUri: string, attached: boolean): Tag {
  const saml = SAML_REFERENCES[type];
  if (!saml) return referenceByUri(attached ? `#${elementId}` : id, typeUri);
  return wsse('SecurityTokenReference', {}, wsse('KeyIdentifier', { ValueType: saml[1] }, id)).set(
    wsse11,
    'TokenType',
    saml[0],
  );
}
