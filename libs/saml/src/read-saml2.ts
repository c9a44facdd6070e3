import { DS, type XmlElement } from '#lib/xml';
import {
  isHolderOfKey,
  readClaims,
  readConditions,
  requiredAttribute,
  requiredTime,
  timeIn,
  type Assertion,
} from './assertion.js';
import { SAML2, SAML2_CONFIRMATION } from './namespaces.js';

export function readSaml2(element: XmlElement): Assertion {
  const subject = element.required(SAML2, 'Subject');
  const confirmation = subject.required(SAML2, 'SubjectConfirmation');
  const data = confirmation.child(SAML2, 'SubjectConfirmationData');
  const conditions = readConditions(element, 'AudienceRestriction', 'OneTimeUse');
  const hasKey = isHolderOfKey(requiredAttribute(confirmation, 'Method'), SAML2_CONFIRMATION);
  return {
    audienceRestrictions: conditions.audienceRestrictions,
    oneTimeUse: conditions.oneTimeUse,
    kind: 'saml2',
    id: requiredAttribute(element, 'ID'),
    issuer: element.required(SAML2, 'Issuer').value,
    subject: subject.required(SAML2, 'NameID').text,
    issuedAt: requiredTime(element, 'IssueInstant'),
    notBefore: Math.max(conditions.notBefore ?? 0, timeIn(data, 'NotBefore') ?? 0),
    expiresAt: Math.min(conditions.expiresAt, timeIn(data, 'NotOnOrAfter') ?? Infinity),
    claims: readClaims(element, (attribute) => requiredAttribute(attribute, 'Name')),
    keyInfo: hasKey ? confirmation.required(SAML2, 'SubjectConfirmationData').required(DS, 'KeyInfo') : undefined,
  };
}
