import { excerpt, StsError } from '../model/errors.js';
import type { RelyingParties, RelyingParty } from '../model/relying-party.js';

/** The party is listed, and gets no tokens at present. */
export class PartyClosed extends StsError {}

export function findParty(
  { listed, find, fallback, allowNoAudience }: RelyingParties,
  audience: string | undefined,
): RelyingParty {
  if (!listed) return fallback;
  if (audience === undefined) {
    if (allowNoAudience) return fallback;
    throw new StsError('InvalidScope', 'The request names no relying party. Send AppliesTo (or set allowNoAudience).');
  }
  const party = find(audience);
  if (!party) {
    throw new StsError(
      'InvalidScope',
      `No relying party is known at "${excerpt(audience, 1000)}". Add it to relyingParties or relyingPartiesFolder.`,
    );
  }
  if (party.enabled === false)
    throw new PartyClosed(
      'InvalidScope',
      `The relying party at "${excerpt(audience, 1000)}" is switched off.`,
      party.whyClosed,
    );
  return party;
}
