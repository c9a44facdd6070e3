import { ACTIVE_DIRECTORY, problemForKeycloak } from '#lib/accounts';
import { loadLdapClient, OPAQUE_ID_STORE, PASSWORD_EXPIRY_STORE } from '#lib/directory';
import type { SettingsLoader } from '#lib/settings';
import { ruleSetsOf, storeKeyOf } from '#lib/trust';
import { failure, warning, type Finding } from './finding.js';

/** Another store may come from a program that extends the STS, which doctor does not see. */
export async function checkQueries({ current, settings: { directory } }: SettingsLoader): Promise<Finding[]> {
  const { problemForLdap } = await loadLdapClient();
  const checks = new Map<string, (query: string, types: number) => string | undefined>([
    [storeKeyOf(ACTIVE_DIRECTORY), directory.ldap ? problemForLdap : problemForKeycloak],
    ...[OPAQUE_ID_STORE, PASSWORD_EXPIRY_STORE].map((name) => [storeKeyOf(name), () => undefined] as const),
    ...directory.stores.map(
      ({ name }) => [storeKeyOf(name), (query: string, types: number) => problemForLdap(query, types, false)] as const,
    ),
  ]);
  const used = new Map<string, string>();
  const findings = ruleSetsOf(current).flatMap((rules) => {
    try {
      rules.checkQueries((store, query, types) => {
        used.set(storeKeyOf(store), store);
        return checks.get(storeKeyOf(store))?.(query, types);
      });
      return [];
    } catch (error) {
      return failure('claim rules', `${(error as Error).message}.`, 'Correct it, and run doctor again.');
    }
  });
  for (const [key, store] of used) {
    if (!checks.has(key))
      findings.push(
        warning(
          'claim rules',
          `The store "${store}" is not built in.`,
          'It is a startup error unless directory.stores or an AttributeStore provider has it.',
        ),
      );
  }
  const hasPairwiseIds = current.parties.listed?.some(({ nameId }) => nameId.source === 'pairwise');
  if ((hasPairwiseIds || used.has(storeKeyOf(OPAQUE_ID_STORE))) && !directory.opaqueIdSecret)
    findings.push(
      warning(
        hasPairwiseIds ? 'pairwise ids' : 'claim rules',
        `${hasPairwiseIds ? 'They' : `The ids of ${OPAQUE_ID_STORE}`} can change if the store is lost.`,
        'Set directory.opaqueIdSecret before relying parties know users by them.',
      ),
    );
  return findings;
}
