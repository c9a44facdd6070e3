import type { XmlElement } from '#lib/xml';
import type { Assertion } from './assertion.js';
import { SAML11, SAML2 } from './namespaces.js';
import { readSaml11 } from './read-saml11.js';
import { readSaml2 } from './read-saml2.js';

export function isAssertion(element: XmlElement): boolean {
  return element.is(SAML2, 'Assertion') || element.is(SAML11, 'Assertion');
}

export function readAssertion(element: XmlElement): Assertion {
  return element.namespace === SAML2 ? readSaml2(element) : readSaml11(element);
}
