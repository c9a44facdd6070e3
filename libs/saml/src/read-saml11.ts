import { InvalidToken } from '#lib/trust';
import { DS, type XmlElement } from '#lib/xml';
import {
  chooseConfirmation,
  readClaims,
  readConditions,
  requiredAttribute,
  requiredTime,
  type Assertion,
} from './assertion.js';
import { ACT_AS, SAML11, SAML11_CONFIRMATION, WHOLE_URI } from './namespaces.js';

function uriOf(attribute: XmlElement): string {
  const namespace = requiredAttribute(attribute, 'AttributeNamespace');
  const name = requiredAttribute(attribute, 'AttributeName');
  return namespace === WHOLE_URI || namespace === ACT_AS.namespace ? name : `${namespace}/${name}`;
}

function readSubject(subject: XmlElement): Pick<Assertion, 'subject' | 'subjectFormat' | 'keyInfo'> {
  const holder = subject.required(SAML11, 'SubjectConfirmation');
  const offered = holder.children(SAML11, 'ConfirmationMethod').map(({ value }) => [value, holder] as const);
  const { confirmation, hasKey } = chooseConfirmation(offered, SAML11_CONFIRMATION);
  return {
    subject: subject.child(SAML11, 'NameIdentifier')?.text ?? '',
    subjectFormat: subject.child(SAML11, 'NameIdentifier')?.attribute('Format'),
    keyInfo: hasKey ? confirmation.required(DS, 'KeyInfo') : undefined,
  };
}

export function readSaml11(element: XmlElement): Assertion {
  const subjects = element.elements.flatMap((statement) => statement.children(SAML11, 'Subject')).map(readSubject);
  const [first] = subjects;
  if (!first || subjects.some(({ subject, keyInfo }) => subject !== first.subject || !keyInfo !== !first.keyInfo)) {
    throw new InvalidToken("The token's statements are not about one subject.");
  }
  return {
    ...readConditions(element, 'AudienceRestrictionCondition', 'DoNotCacheCondition'),
    ...first,
    kind: 'saml11',
    id: requiredAttribute(element, 'AssertionID'),
    issuer: requiredAttribute(element, 'Issuer'),
    issuedAt: requiredTime(element, 'IssueInstant'),
    claims: readClaims(element, uriOf),
  };
}
