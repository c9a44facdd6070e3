import type { Entity } from '#lib/metadata';
import { findClaim, NAME_ID_FORMATS, type ClaimDefinition, type RelyingParty } from '#lib/trust';
import { listOf, type Note } from './status.js';

const { unspecified, emailAddress, persistent } = NAME_ID_FORMATS;
const FORMATS: Readonly<Record<string, string>> = { email: emailAddress, id: persistent, pairwise: persistent };

function nameIdNote({ nameId, claimRules }: RelyingParty, formats: readonly string[]): Note | false {
  const format = nameId.format ?? FORMATS[nameId.source] ?? unspecified;
  if (formats.length === 0 || formats.includes(unspecified)) return false;
  if (claimRules)
    return { message: `It lists the NameID formats ${listOf(formats)}, which is left to its claimRules.` };
  return (
    !formats.includes(format) && {
      message: `It lists the NameID formats ${listOf(formats)}. Unless a request asks for one, it gets the source ${nameId.source} as ${format}.`,
      fix:
        nameId.source === 'username' && !nameId.format
          ? 'If the application insists, set nameId. That changes the name by which it knows each user.'
          : `Have the application ask for ${format}, which is what nameId gives.`,
    }
  );
}

function attributeNotes(
  party: RelyingParty,
  { application }: Entity,
  claims: readonly ClaimDefinition[],
): (Note | false)[] {
  // Browsers sign in below /adfs, where a claim that is listed by name has AD FS's type.
  const issued = (party.defaultClaims ?? party.claims ?? ['name', 'email', 'role']).map((entry) => {
    const claim = findClaim(claims, entry);
    return claim?.name === entry ? (claim.adfsUri ?? claim.uri) : entry;
  });
  const missing = (isRequired: boolean): string =>
    listOf(
      application.attributes
        .filter((it) => it.isRequired === isRequired && (party.claimRules || !issued.includes(it.name)))
        .map(({ name }) => name),
    );
  const [required, optional] = [missing(true), missing(false)];
  const outcome = party.claimRules ? 'which is left to its claimRules' : 'which it does not get';
  const fix = party.claimRules ? undefined : "Define claims with those URIs, and list them in the party's claims.";
  return [
    required !== '' && { message: `It requires the attributes ${required}, ${outcome}.`, fix },
    optional !== '' && { message: `It would like the attributes ${optional}, ${outcome}.` },
  ];
}

/** What an entity asks for that the settings decide, and what the STS has no use for. */
export function unmetWishes(party: RelyingParty, entity: Entity, claims: readonly ClaimDefinition[]): Note[] {
  const { isDescribed, nameIdFormats, scopes, unread } = entity.application;
  const otherScopes = scopes.filter((scope) => !party.matches(scope));
  return [
    !isDescribed && {
      message: 'It describes no application: it has no SPSSODescriptor and no ApplicationServiceType.',
      fix: "Name the application's metadata, and not that of an identity provider.",
    },
    nameIdNote(party, nameIdFormats),
    ...attributeNotes(party, entity, claims),
    otherScopes.length > 0 && {
      message: `It also names the addresses ${listOf(otherScopes)}, which get no token unless they are in identifiers.`,
    },
    unread.length > 0 && { message: `These elements are not used: ${listOf(unread)}.` },
  ].filter((note) => note !== false);
}
