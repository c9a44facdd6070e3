import { randomUUID } from 'node:crypto';
import type { Identity } from './pki.js';
import { inSeconds, PAYROLL, SAML2 } from './requests.js';
import { signature, x509Data } from './secured.js';

export const PARTNER = 'https://idp.partner.example';

/** A SAML 2.0 assertion of another issuer. `edit` changes it before it is signed. */
export function partnerAssertion(signer: Identity, options: Record<string, any> = {}) {
  const {
    issuer = PARTNER,
    subject = 'alice',
    audience = PAYROLL,
    from = -5,
    until = 300,
    conditions = '',
    method = 'bearer',
    data = '',
    id = `_${randomUUID()}`,
  } = options;
  const unsigned = (options.edit ?? String)(
    `<Assertion xmlns="${SAML2}" ID="${id}" IssueInstant="${inSeconds(from)}" Version="2.0"><Issuer>${issuer}</Issuer>` +
      `<Subject><NameID>${subject}</NameID><SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:${method}">${data}</SubjectConfirmation></Subject>` +
      `<Conditions NotBefore="${inSeconds(from)}" NotOnOrAfter="${inSeconds(until)}"><AudienceRestriction><Audience>${audience}</Audience></AudienceRestriction>${conditions}</Conditions>` +
      `<AttributeStatement><Attribute Name="http://schemas.xmlsoap.org/ws/2005/05/identity/claims/role"><AttributeValue>sts-delegate</AttributeValue></Attribute></AttributeStatement></Assertion>`,
  );
  const signed = signature([options.covers?.(unsigned) ?? unsigned], options.key ?? signer.key, x509Data(signer), {
    enveloped: true,
    digest: options.digest,
  });
  return unsigned.replace('</Issuer>', `</Issuer>${signed}`);
}
