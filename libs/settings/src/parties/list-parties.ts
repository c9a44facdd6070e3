import type { Subscription } from '#lib/metadata';
import { normalizeUri, type RelyingParty } from '#lib/trust';
import { withEntityId, type DescribedParty } from '../metadata/party-from-entity.js';
import { isFetched, locationOf, statusOf } from '../metadata/sources.js';
import type { MetadataStatus } from '../metadata/status.js';
import type { PartySettings } from '../schema.js';
import type { WrittenParty } from './load-party.js';
import { PartyIndex } from './party-index.js';

/** A party as its settings give it, and its metadata, which may change while they stay. */
export interface PartyDraft extends WrittenParty {
  /** Set if it comes from relyingPartiesFolder. */
  readonly file?: string;
  readonly whyClosed?: string;
  readonly own: RelyingParty;
  readonly subscription?: Subscription<DescribedParty>;
}

export const ID_IS_TAKEN =
  'another relying party, or the STS itself, answers to its entity id; if the id is right, write it as audience';
const ID_IS_UNKNOWN =
  ' Its identifier is not known, so no later audiencePattern matches, and identifiers match only in full. Set its audience to lift that.';

/** Whether another site, and not the operator, says which party this is. */
function isNamedRemotely({ own, subscription }: PartyDraft): boolean {
  return own.address === undefined && subscription !== undefined && isFetched(subscription);
}

function partyOf({ own, written, subscription }: PartyDraft): RelyingParty {
  return subscription?.result?.party ?? withEntityId(own, written, subscription?.entityId);
}

/** The first match wins, so a party whose address is taken would never have its role and encryption applied. */
function checkIsFree({ written, path, errorAt }: PartyDraft, party: RelyingParty, index: PartyIndex): void {
  if (party.address !== undefined && !written.identifiers && index.isTaken(party.address))
    throw errorAt(path, 'an earlier relying party takes its audience; move it up');
  for (const [at, identifier] of (written.identifiers ?? []).entries()) {
    const problem = index.isTaken(identifier)
      ? 'an earlier relying party takes this identifier'
      : index.addIdentifier(identifier);
    if (problem) throw errorAt([...path, 'identifiers', at], problem);
  }
}

/** Tells whether a party's address is also that of another. A file's closed version is no rival of its served one. */
function rivalry(drafts: readonly PartyDraft[]): (address: string) => boolean {
  const claimants = new Map<string, Set<string | PartyDraft>>();
  for (const draft of drafts.some((it) => isNamedRemotely(it) || it.file) ? drafts : [])
    for (const address of (draft.written.identifiers ?? [partyOf(draft).address ?? '']).map(normalizeUri))
      claimants.set(address, (claimants.get(address) ?? new Set()).add(draft.file ?? draft));
  return (address) => (claimants.get(normalizeUri(address))?.size ?? 0) > 1;
}

/** What a party states as its own. An identifier covers its address with and without the last slash. */
function statedBy({ audience, identifiers, audiencePattern, metadata }: PartySettings): string[] {
  if (audience) return [normalizeUri(audience)];
  if (identifiers) return identifiers.map((it) => normalizeUri(it).replace(/\/$/, '')).flatMap((it) => [it, `${it}/`]);
  return [audiencePattern ? `pattern ${audiencePattern}` : `metadata ${metadata}`];
}

/** Tells whether a closed file would only take from another party what that one states itself. */
function redundancy(drafts: readonly PartyDraft[]): (written: PartySettings) => boolean {
  let stated: Set<string> | undefined;
  return (written) => {
    stated ??= new Set(drafts.flatMap((it) => (it.whyClosed ? [] : statedBy(it.written))));
    return !written.identifiers && statedBy(written).every((it) => stated?.has(it));
  };
}

/** The folder has refused the addresses that two files state alike. Here, those show that differ only in spelling, or come from metadata. */
function refusalInFolder(
  { written, own }: PartyDraft,
  party: RelyingParty,
  index: PartyIndex,
  hasRival: (address: string) => boolean,
): string | undefined {
  if (own.address === undefined && party.address !== undefined && hasRival(party.address)) return ID_IS_TAKEN;
  return (written.identifiers ?? []).map((it) => index.addIdentifier(it)).find(Boolean);
}

/** Throws for the settings file's parties alone. Neither a download nor a file of the folder can make it throw. */
export function listParties(all: readonly PartyDraft[]): {
  index: PartyIndex;
  statuses: MetadataStatus[];
  problems: string[];
} {
  const index = new PartyIndex();
  const statuses: MetadataStatus[] = [];
  const problems: string[] = [];
  const isRedundant = redundancy(all);
  const drafts = all.filter(({ whyClosed, written }) => !whyClosed || !isRedundant(written));
  const hasRival = rivalry(drafts);
  const hasBroadMatches = drafts.some(({ written }) => written.audiencePattern ?? written.identifiers);
  for (const draft of drafts) {
    const { written, subscription } = draft;
    let party = partyOf(draft);
    let refusal: string | undefined;
    if (draft.file !== undefined) refusal = refusalInFolder(draft, party, index, hasRival);
    else if (!isNamedRemotely(draft)) checkIsFree(draft, party, index);
    else if (party.address !== undefined && hasRival(party.address)) [party, refusal] = [draft.own, ID_IS_TAKEN];
    else if (party.address !== undefined && index.isTaken(party.address))
      refusal = 'an earlier relying party takes its audience; move it up';
    if (subscription) {
      const name = party.name || locationOf(subscription);
      const status = statusOf(
        subscription,
        name,
        refusal,
        party.address === undefined && hasBroadMatches ? ID_IS_UNKNOWN : '',
      );
      statuses.push(status);
      if (status.isClosed) party = { ...party, name, enabled: false, whyClosed: status.problem };
    }
    const whyClosed = draft.whyClosed ?? (draft.file && refusal && `${draft.file}: ${refusal}`);
    if (whyClosed) party = { ...party, name: party.name || (draft.file ?? ''), enabled: false, whyClosed };
    if (whyClosed && !draft.whyClosed && !subscription)
      problems.push(`The relying party in ${whyClosed}. It is closed.`);
    if (draft.file && refusal === ID_IS_TAKEN && isRedundant({ ...written, audience: party.address })) continue;
    const isUnknown = subscription && party.address === undefined;
    index.add(
      party,
      isUnknown ? 'unknown' : written.audiencePattern ? 'pattern' : written.identifiers ? 'identifiers' : 'exact',
      draft.file !== undefined,
    );
  }
  return { index, statuses, problems };
}
