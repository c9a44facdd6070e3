import { RuleSets } from '#lib/claim-rules';
import { Identifiers } from '#lib/trust';
import { Draft, oneLine } from '../draft.js';
import { convertTrust, lifetimeSecondsOf, obstaclesOf } from './convert-trust.js';
import { readExport, type AdfsTrust } from './read-export.js';

const DEFAULT_MAX_AGE_SECONDS = 86_400;

const HEADING = `Imported from AD FS; report.txt says what became of each relying party.
Keycloak is left to the STS_KEYCLOAK_... variables. The export does not hold these, so add them:

publicUrl: https://fs.example.org
issuer: http://fs.example.org/adfs/services/trust      # (Get-AdfsProperties).Identifier
signing: { pkcs12: token-signing.pfx, password: ... }  # AD FS's key, so that relying parties need no change
directory: { domain: CORP }                            # as in CORP\\alice`;

/** For each party, why it is left out. Two parties with one identifier both are: which was meant cannot be told. */
function findObstacles(trusts: readonly AdfsTrust[]): Map<AdfsTrust, string[]> {
  const sets = new RuleSets();
  const obstacles = new Map(trusts.map((trust) => [trust, trust.Enabled ? obstaclesOf(trust, sets) : []]));
  const identifiers = new Identifiers<AdfsTrust>();
  for (const trust of trusts.filter(({ Enabled }) => Enabled)) {
    for (const identifier of trust.Identifier) {
      const problem = identifiers.add(identifier, trust);
      const twin = problem?.startsWith('another') ? identifiers.find(identifier) : undefined;
      if (problem)
        for (const it of new Set([trust, twin ?? trust]))
          obstacles.get(it)?.push(`The identifier ${identifier} cannot be used: ${problem}.`);
    }
  }
  return obstacles;
}

/** A party that is not served keeps its place wherever a shorter identifier of another would take its requests. */
function placeholders(closed: readonly AdfsTrust[], open: readonly AdfsTrust[]): object[] {
  const served = new Identifiers<AdfsTrust>();
  for (const trust of open) for (const identifier of trust.Identifier) served.add(identifier, trust);
  return closed.flatMap((trust) => {
    const identifiers = trust.Identifier.filter((it) => served.find(it) && !served.add(it, trust));
    return identifiers.length > 0 ? { name: oneLine(trust.Name) || undefined, enabled: false, identifiers } : [];
  });
}

export function importAdfs(file: string, content: Buffer): Draft {
  const draft = new Draft(HEADING);
  const trusts = readExport(file, content);
  const obstacles = findObstacles(trusts);
  const parties = new Map<AdfsTrust, object>();
  for (const trust of trusts) {
    const reasons = obstacles.get(trust) ?? [];
    if (!trust.Enabled) draft.report(trust.Name, 'off', 'It is disabled in AD FS.');
    else if (reasons.length > 0) draft.report(trust.Name, 'left out', ...reasons);
    else {
      const { settings, changes } = convertTrust(trust, draft);
      parties.set(trust, settings);
      draft.report(trust.Name, changes.length > 0 ? 'changed' : 'carried over', ...changes);
    }
  }
  const longest = [...parties.keys()].reduce((most, trust) => Math.max(most, lifetimeSecondsOf(trust)), 0);
  draft.set(
    'maxTokenAgeSeconds',
    longest > DEFAULT_MAX_AGE_SECONDS ? longest : undefined,
    'The longest lifetime of any relying party.',
  );
  draft.set(
    'relyingParties',
    [
      ...parties.values(),
      ...placeholders(
        trusts.filter((trust) => !parties.has(trust)),
        [...parties.keys()],
      ),
    ],
    'With a certificate, AD FS gives a symmetric key unasked and encrypts with AES-CBC. Nobody may delegate unless listed.',
  );
  draft.nextSteps.push(
    'Set publicUrl, issuer, signing and directory.domain, as the head of sts.yaml shows.',
    'Set the STS_KEYCLOAK_... variables, and run keycloak-sts doctor.',
    'Start it, and run keycloak-sts compare.',
  );
  return draft;
}
