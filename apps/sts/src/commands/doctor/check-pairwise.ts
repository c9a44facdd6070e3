import type { SettingsLoader } from '#lib/settings';
import { findClaim, namesUser, type ClaimDefinition } from '#lib/trust';
import { warning, type Finding } from './finding.js';

const PERSONAL_SOURCES = ['username', 'email', 'upn', 'id', 'givenName', 'surname'];

const isPersonal = ({ source, uri }: ClaimDefinition): boolean => PERSONAL_SOURCES.includes(source) || namesUser(uri);

/** A pairwise id hides nothing beside a claim that is the same at every party. */
export function checkPairwise({ current }: SettingsLoader): Finding[] {
  return (current.parties.listed ?? []).flatMap(({ name, nameId, claimRules, claims = ['name', 'email'] }) => {
    if (nameId.source !== 'pairwise' || claimRules) return [];
    const personal = claims.flatMap((entry) => findClaim(current.claims, entry) ?? []).filter(isPersonal);
    return personal.length === 0
      ? []
      : warning(
          'pairwise ids',
          `${name} also gets ${personal.map((it) => it.name).join(', ')}, by which parties can match their users.`,
          "If they must not, list only claims that name nobody in the party's claims, such as [role].",
        );
  });
}
