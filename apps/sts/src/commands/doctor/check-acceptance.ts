import { analysisOf } from '#lib/claim-rules';
import type { SettingsLoader } from '#lib/settings';
import { warning, type Finding } from './finding.js';

/** As in AD FS, only a relying party's authorization rules permit and deny. */
export function checkAcceptance({ current }: SettingsLoader): Finding[] {
  return current.issuers
    .filter(({ claimRules }) => claimRules && analysisOf(claimRules).issuesDeny)
    .map(({ name }) =>
      warning(
        'acceptance rules',
        `The rules of ${name} issue a deny, which by itself refuses nobody: acceptance rules only choose claims.`,
        "Refuse these users in each party's authorizationRules.",
      ),
    );
}
