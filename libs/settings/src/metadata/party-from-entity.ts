import type { Entity } from '#lib/metadata';
import {
  excerpt,
  NAME_ID_FORMATS,
  type ClaimDefinition,
  type KeyPair,
  type NameIdRule,
  type RelyingParty,
  type ServiceProvider,
} from '#lib/trust';
import type { PartySettings } from '../schema.js';
import { encryptionFor, signatureFor } from './algorithms.js';
import { replyUrlsOf, serviceProviderFor } from './browser-sign-in.js';
import type { Note } from './status.js';
import { unmetWishes } from './unmet-wishes.js';

export interface DescribedParty {
  readonly party: RelyingParty;
  readonly notes: readonly Note[];
}

export interface Surroundings {
  readonly claims: readonly ClaimDefinition[];
  readonly signingKey: KeyPair;
  /** Whether browsers can sign in at this STS at all. */
  readonly servesBrowsers: boolean;
}

/** Gives a party that has no identifier of its own the entity's. */
export function withEntityId(party: RelyingParty, written: PartySettings, id: string | undefined): RelyingParty {
  if (party.address !== undefined || id === undefined) return party;
  const nameId = party.nameId.source === 'pairwise' ? { ...party.nameId, party: id } : party.nameId;
  return { ...party, name: written.name ?? id, address: id, matches: (asked) => asked === id, nameId };
}

/** Parties key their accounts on the NameID, so no other format in the metadata may change it. */
function nameIdFor({ nameId }: RelyingParty, written: PartySettings, { application }: Entity): NameIdRule {
  const isOpen = written.nameId.source === undefined && nameId.format === undefined;
  return isOpen && application.nameIdFormats[0] === NAME_ID_FORMATS.emailAddress
    ? { ...nameId, source: 'email' }
    : nameId;
}

function samlFor(
  { saml }: RelyingParty,
  written: PartySettings,
  entity: Entity,
  notes: Note[],
): ServiceProvider | undefined {
  if (!saml || (!written.saml && entity.application.consumers.length === 0)) return undefined;
  const provider = serviceProviderFor(saml, written.saml, entity.application, notes);
  if (typeof provider !== 'string') return provider;
  if (written.saml) throw new Error(provider);
  notes.push({
    message: `SAML sign-in is off: ${provider}.`,
    fix: 'Set that only if browsers are to sign in to it.',
    isLogged: true,
  });
  return undefined;
}

/** Completes what the settings say of a party. Throws if it cannot be served as they demand. */
export function partyFromEntity(
  own: RelyingParty,
  written: PartySettings,
  entity: Entity,
  { claims, signingKey, servesBrowsers }: Surroundings,
): DescribedParty {
  const { id, application } = entity;
  const named = withEntityId(own, written, id);
  if (!named.matches(id))
    throw new Error(
      `its entity id "${excerpt(id)}" is not ${written.identifiers ? 'among the identifiers' : 'the audience'}`,
    );
  const notes: Note[] = [];
  const party: RelyingParty = {
    ...named,
    ...encryptionFor(named, written, application, notes),
    signatureAlgorithm: signatureFor(named, signingKey, application, notes),
    nameId: nameIdFor(named, written, entity),
    saml: samlFor(named, written, entity, notes),
    replyUrls: written.replyUrls || !servesBrowsers ? own.replyUrls : replyUrlsOf(application, notes),
  };
  if (!servesBrowsers && !party.saml && application.consumers.length + application.replyUrls.length > 0)
    notes.push({
      message: 'Its URLs for browsers are not used: sign-in needs keycloak, and no endpoint at its paths.',
    });
  return { party, notes: [...notes, ...unmetWishes(party, entity, claims)] };
}
