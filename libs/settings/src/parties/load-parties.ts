import type { Entity } from '#lib/metadata';
import { AD_AUTHORITY, Identifiers, isBelowOwnAddress, normalizeUri } from '#lib/trust';
import { isUrl } from '../location.js';
import { partyFromEntity, type DescribedParty } from '../metadata/party-from-entity.js';
import type { MetadataSources } from '../metadata/sources.js';
import type { PartySettings, Settings } from '../schema.js';
import { pause } from '../state/compiled.js';
import { ID_IS_TAKEN, type PartyDraft } from './list-parties.js';
import type { WrittenParty } from './load-party.js';
import type { PartyCompiler } from './party-compiler.js';

/** An issuer whose metadata is missing has no name yet, so then any name may be meant. */
export function checkClaimsProviders(
  { written, path, errorAt }: WrittenParty,
  issuers: readonly (string | undefined)[],
): void {
  const providers = [AD_AUTHORITY, ...issuers];
  const stranger = written.claimsProviders?.findIndex((name) => !providers.includes(name)) ?? -1;
  if (stranger >= 0 && !issuers.includes(undefined))
    throw errorAt([...path, 'claimsProviders', stranger], `expected one of ${providers.join(', ')}`);
}

export const idsOf = ({ audience, identifiers = [] }: PartySettings): string[] => (audience ? [audience] : identifiers);

/** Tells whether the settings give an address to a party, in any way, or to the STS itself. */
export function writtenAddresses(
  { issuer, publicUrl }: Settings,
  drafts: readonly PartyDraft[],
): (address: string) => boolean {
  const whole = new Set([issuer, ...drafts.flatMap(({ written }) => idsOf(written))].map(normalizeUri));
  const prefixes = new Identifiers<true>();
  for (const identifier of drafts.flatMap(({ written }) => written.identifiers ?? [])) prefixes.add(identifier, true);
  const patterns = drafts.filter(({ written }) => written.audiencePattern);
  return (address) =>
    whole.has(normalizeUri(address)) ||
    prefixes.find(address) === true ||
    isBelowOwnAddress(address, publicUrl) ||
    patterns.some(({ own }) => [address, normalizeUri(address)].some((it) => own.matches(it)));
}

/** Compiles each party, and asks for its metadata. That is read once all have asked. */
export async function loadParties(
  parties: readonly Omit<PartyDraft, 'own' | 'subscription'>[],
  settings: Settings,
  compiler: PartyCompiler,
  sources: MetadataSources,
): Promise<PartyDraft[]> {
  const drafts: PartyDraft[] = [];
  let isWritten: ((address: string) => boolean) | undefined;
  for (const party of parties) {
    const { written, path } = party;
    const own = await compiler.compile(party);
    const use = async (entity: Entity): Promise<DescribedParty> => {
      await pause();
      const isNamedRemotely = own.address === undefined && isUrl(written.metadata ?? '');
      // Refused here, it is not kept, and so a later download may have another id.
      if (isNamedRemotely && (isWritten ??= writtenAddresses(settings, drafts))(entity.id))
        throw new Error(ID_IS_TAKEN);
      return partyFromEntity(own, written, entity, compiler.surroundings);
    };
    const subscription = await sources.subscribe('relying party', written, idsOf(written), path, party, use);
    drafts.push({ ...party, own, subscription });
  }
  return drafts;
}
