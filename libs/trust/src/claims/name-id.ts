import { randomUUID } from 'node:crypto';
import { mayName, type Provenance } from '../model/provenance.js';
import { excerpt, StsError, unavailable } from '../model/errors.js';
import type { Principal } from '../model/identity.js';
import type { NameIdRule, RelyingParty } from '../model/relying-party.js';
import type { TokenSpec } from '../model/tokens.js';
import type { Claims, ClaimsRequest } from './claims.js';

export const NAME_ID_FORMATS = {
  unspecified: 'urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified',
  emailAddress: 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress',
  X509SubjectName: 'urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName',
  persistent: 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent',
  transient: 'urn:oasis:names:tc:SAML:2.0:nameid-format:transient',
} as const;

export const BY_CREDENTIAL = 'byCredential';

/** As CXF's DefaultSubjectProvider: unspecified for whoever came by a token, else by the kind of account. */
export function formatByCredential(cameByToken: boolean, formatOfSource: string): string {
  if (cameByToken) return NAME_ID_FORMATS.unspecified;
  return formatOfSource === NAME_ID_FORMATS.unspecified ? NAME_ID_FORMATS.persistent : formatOfSource;
}

const FORMATS_BY_SOURCE: Readonly<Record<string, string>> = {
  email: NAME_ID_FORMATS.emailAddress,
  id: NAME_ID_FORMATS.persistent,
  pairwise: NAME_ID_FORMATS.persistent,
};

export function unprovenSubject({ reason, isOutage }: Provenance): StsError {
  if (isOutage) return unavailable(`no subject: ${reason}`);
  const message =
    'The relying party knows users by a value that this user could have chosen, and that is not verified.';
  return new StsError('RequestFailed', message, `no subject: ${reason}`);
}

export async function nameIdOf(
  principal: Principal,
  rule: NameIdRule,
  nameFormat: string,
  claims: Claims,
  { fresh, explains }: Pick<ClaimsRequest, 'fresh' | 'explains'>,
): Promise<TokenSpec['subject'] & { readonly provenance: Provenance }> {
  const { source, attribute, party, format = FORMATS_BY_SOURCE[source] ?? nameFormat } = rule;
  const query = { principal, claim: { name: 'NameID', uri: '', source, attribute, party }, fresh };
  // A user name is unique among users. Only as an e-mail address does it claim more than that.
  const facts = await claims.factsOrFault(query, explains || source !== 'username' || principal.name.includes('@'));
  const taken = facts.find(({ isWithheld }) => isWithheld)?.provenance;
  if (taken?.isOutage) throw unprovenSubject(taken);
  if (taken)
    throw new StsError(
      'RequestFailed',
      'The relying party could take this user for another.',
      `no subject: ${taken.reason}`,
    );
  const [fact, ...others] = facts.filter(({ value, isPossible }) => value !== undefined && !isPossible);
  if (!fact?.value || (others.length > 0 && source !== 'username')) {
    const message = `The relying party knows users by their ${attribute ?? source}, and this user does not have exactly one.`;
    throw new StsError('RequestFailed', message);
  }
  const { value, provenance } = fact;
  if (!mayName(provenance)) throw unprovenSubject(provenance);
  return { value, format, qualifier: rule.qualifier, provenance };
}

/** SAML core §3.4.1.1. */
export class NameIdPolicyUnmet extends StsError {}

const SOURCES_BY_FORMAT = new Map<string | undefined, string>([
  [NAME_ID_FORMATS.emailAddress, 'email'],
  [NAME_ID_FORMATS.persistent, 'id'],
]);

/** A request chooses the kind of NameID only where the party's settings leave it open. */
export function withNameIdFormat(party: RelyingParty, format: string | undefined): RelyingParty {
  const source = SOURCES_BY_FORMAT.get(format);
  const isOpen = party.nameId.source === 'username' && party.nameId.format === undefined;
  return source && isOpen ? { ...party, nameId: { ...party.nameId, source } } : party;
}

export function inNameIdFormat(subject: TokenSpec['subject'], format: string | undefined): TokenSpec['subject'] {
  if (format === undefined || format === NAME_ID_FORMATS.unspecified || format === subject.format) return subject;
  if (format === NAME_ID_FORMATS.transient) return { value: `_${randomUUID()}`, format };
  throw new NameIdPolicyUnmet(
    'RequestFailed',
    'The NameID cannot be given in the format that is asked for.',
    `the NameIDPolicy asks for ${excerpt(format)}, and the party's NameID has the format ${subject.format || '(none)'}`,
  );
}
