import { MULTIPLE_FACTORS, notBeforeOf, type AuthenticationMethod, type TokenSpec } from '#lib/trust';
import { formatDateTime, vocabulary, type Tag } from '#lib/xml';
import { ACT_AS, SAML2, SAML2_CONFIRMATION } from './namespaces.js';
import { statementsOf } from './statements.js';

export const saml2 = vocabulary('saml', SAML2);
const unprefixed = vocabulary('', SAML2);

const CLASSES = 'urn:oasis:names:tc:SAML:2.0:ac:classes:';
const CONTEXT_CLASSES: Readonly<Record<AuthenticationMethod, string>> = {
  password: `${CLASSES}Password`,
  certificate: `${CLASSES}X509`,
  kerberos: `${CLASSES}Kerberos`,
  multifactor: MULTIPLE_FACTORS,
  token: `${CLASSES}unspecified`,
};

// How long a browser may take to bring an assertion to its service provider.
const DELIVERY_MILLISECONDS = 300_000;

const xsi = vocabulary('xsi', 'http://www.w3.org/2001/XMLSchema-instance');

export function writeSaml2(spec: TokenSpec, keyInfo: Tag | undefined): Tag {
  // One AD FS client searches for an unprefixed Assertion, and another reads the version from xmlns:saml.
  const saml = spec.wireFormat.saml2Prefix ? saml2 : unprefixed;
  const issuedAt = formatDateTime(spec.issuedAt);
  const expiresAt = formatDateTime(spec.expiresAt);
  const { value, format, qualifier, partyQualifier } = spec.subject;
  const { recipient: Recipient, webSso } = spec;
  const attribute = (name: string, NameFormat: string, values: readonly string[]): Tag =>
    saml(
      'Attribute',
      { Name: name, NameFormat },
      values.map((each) => saml('AttributeValue', {}, each)),
    );
  const confirmationData = keyInfo
    ? saml('SubjectConfirmationData', { Recipient }, keyInfo).set(
        xsi,
        'type',
        `${saml.prefix && 'saml:'}KeyInfoConfirmationDataType`,
      )
    : saml('SubjectConfirmationData', {
        NotOnOrAfter: webSso
          ? formatDateTime(Math.min(spec.expiresAt, spec.issuedAt + DELIVERY_MILLISECONDS))
          : expiresAt,
        Recipient,
        InResponseTo: webSso?.inResponseTo,
      });
  const classes = webSso?.contextClass ? { ...CONTEXT_CLASSES, [spec.method]: webSso.contextClass } : CONTEXT_CLASSES;
  const { method, instant, attributes } = statementsOf(spec, classes, ({ uri, values, nameFormat }) =>
    attribute(uri, nameFormat ?? 'urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified', values),
  );

  const assertion = saml(
    'Assertion',
    { ID: spec.id, IssueInstant: issuedAt, Version: '2.0' },
    saml('Issuer', {}, spec.issuer),
    saml(
      'Subject',
      {},
      value !== '' &&
        saml(
          'NameID',
          { Format: format || undefined, NameQualifier: qualifier, SPNameQualifier: partyQualifier },
          value,
        ),
      saml(
        'SubjectConfirmation',
        { Method: SAML2_CONFIRMATION + (keyInfo ? 'holder-of-key' : 'bearer') },
        confirmationData,
      ),
    ),
    saml(
      'Conditions',
      { NotBefore: formatDateTime(notBeforeOf(spec)), NotOnOrAfter: expiresAt },
      spec.audiences.length > 0 &&
        saml(
          'AudienceRestriction',
          {},
          spec.audiences.map((audience) => saml('Audience', {}, audience)),
        ),
      spec.proxyRestriction &&
        saml(
          'ProxyRestriction',
          { Count: spec.proxyRestriction.count?.toString() },
          spec.proxyRestriction.audiences.map((audience) => saml('Audience', {}, audience)),
        ),
    ),
    saml(
      'AuthnStatement',
      { AuthnInstant: formatDateTime(instant), SessionIndex: webSso && (webSso.sessionIndex ?? spec.id) },
      saml('AuthnContext', {}, saml('AuthnContextClassRef', {}, method)),
    ),
    attributes.length > 0 && saml('AttributeStatement', {}, attributes),
    spec.actAs !== undefined && saml('AttributeStatement', {}, attribute(ACT_AS.name, ACT_AS.namespace, [spec.actAs])),
  );
  return saml === unprefixed ? assertion.declare(saml2) : assertion;
}
