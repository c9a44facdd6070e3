import type { AuthenticationMethod, TokenSpec } from '#lib/trust';
import { formatDateTime, vocabulary, type Tag } from '#lib/xml';
import { ACT_AS, SAML2, SAML2_CONFIRMATION } from './namespaces.js';

export const saml2 = vocabulary('saml', SAML2);
const unprefixed = vocabulary('', SAML2);

const CLASSES = 'urn:oasis:names:tc:SAML:2.0:ac:classes:';
const CONTEXT_CLASSES: Readonly<Record<AuthenticationMethod, string>> = {
  password: `${CLASSES}Password`,
  certificate: `${CLASSES}X509`,
  token: `${CLASSES}unspecified`,
};

const xsi = vocabulary('xsi', 'http://www.w3.org/2001/XMLSchema-instance');

export function writeSaml2(spec: TokenSpec, keyInfo: Tag | undefined): Tag {
  // One AD FS client searches for an unprefixed Assertion, and another reads the version from xmlns:saml.
  const saml = spec.dialect === 'adfs' ? unprefixed : saml2;
  const issuedAt = formatDateTime(spec.issuedAt);
  const expiresAt = formatDateTime(spec.expiresAt);
  const attribute = (name: string, format: string, values: readonly string[]): Tag =>
    saml(
      'Attribute',
      { Name: name, NameFormat: format },
      values.map((value) => saml('AttributeValue', {}, value)),
    );
  const confirmationData = keyInfo
    ? saml('SubjectConfirmationData', {}, keyInfo).set(
        xsi,
        'type',
        `${saml.prefix && 'saml:'}KeyInfoConfirmationDataType`,
      )
    : saml('SubjectConfirmationData', { NotOnOrAfter: expiresAt });

  const assertion = saml(
    'Assertion',
    { ID: spec.id, IssueInstant: issuedAt, Version: '2.0' },
    saml('Issuer', {}, spec.issuer),
    saml(
      'Subject',
      {},
      saml('NameID', { Format: spec.subject.format }, spec.subject.value),
      saml(
        'SubjectConfirmation',
        { Method: SAML2_CONFIRMATION + (keyInfo ? 'holder-of-key' : 'bearer') },
        confirmationData,
      ),
    ),
    saml(
      'Conditions',
      { NotBefore: issuedAt, NotOnOrAfter: expiresAt },
      spec.audiences.length > 0 &&
        saml(
          'AudienceRestriction',
          {},
          spec.audiences.map((audience) => saml('Audience', {}, audience)),
        ),
    ),
    saml(
      'AuthnStatement',
      { AuthnInstant: formatDateTime(spec.authenticatedAt) },
      saml('AuthnContext', {}, saml('AuthnContextClassRef', {}, CONTEXT_CLASSES[spec.method])),
    ),
    spec.claims.length > 0 &&
      saml(
        'AttributeStatement',
        {},
        spec.claims.map(({ uri, values }) =>
          attribute(uri, 'urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified', values),
        ),
      ),
    spec.actAs !== undefined && saml('AttributeStatement', {}, attribute(ACT_AS.name, ACT_AS.namespace, [spec.actAs])),
  );
  return saml === unprefixed ? assertion.declare(saml2) : assertion;
}
