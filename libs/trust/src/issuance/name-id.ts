import type { Doubt } from '../model/doubt.js';
import { StsError } from '../model/errors.js';
import type { Principal } from '../model/identity.js';
import type { NameIdRule } from '../model/relying-party.js';
import type { TokenSpec } from '../model/tokens.js';
import type { Claims } from './claims.js';

export const NAME_ID_FORMATS = {
  unspecified: 'urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified',
  emailAddress: 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress',
  X509SubjectName: 'urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName',
  persistent: 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent',
} as const;

function defaultFormat(source: string, principal: Principal): string {
  if (source === 'email') return NAME_ID_FORMATS.emailAddress;
  if (source === 'id') return NAME_ID_FORMATS.persistent;
  return principal.source === 'certificate' ? NAME_ID_FORMATS.X509SubjectName : NAME_ID_FORMATS.unspecified;
}

export function unprovenSubject({ reason }: Doubt): StsError {
  const message =
    'The relying party knows users by a value that this user could have chosen, and that is not verified.';
  return new StsError('RequestFailed', message, `no subject: ${reason}`);
}

export async function nameIdOf(
  principal: Principal,
  rule: NameIdRule,
  claims: Claims,
  fresh: boolean,
): Promise<TokenSpec['subject']> {
  const { source, attribute, format = defaultFormat(source, principal) } = rule;
  const query = { principal, claim: { name: 'NameID', uri: '', source, attribute }, fresh };
  const [value, second] = source === 'username' ? [principal.name] : await claims.valuesOrFault(query);
  if (!value || second !== undefined) {
    const message = `The relying party knows users by their ${attribute ?? source}, and this user does not have exactly one.`;
    throw new StsError('RequestFailed', message);
  }
  const doubt = await claims.doubt(query);
  if (doubt) throw unprovenSubject(doubt);
  return { value, format, qualifier: rule.qualifier };
}
