import { ACTIVE_DIRECTORY, problemForKeycloak, readDirectoryQuery } from '#lib/accounts';
import { RuleError, RuleSets, type RulePurpose } from '#lib/claim-rules';
import { OPAQUE_ID_STORE, PASSWORD_EXPIRY_STORE } from '#lib/directory';
import { INSIDE_NETWORK, storeKeyOf, VIA_PROXY } from '#lib/trust';
import { missingInputsOf, type AcceptanceRules } from './acceptance-rules.js';

/** What stands between a party and being served as AD FS served it. */
export interface Findings {
  /** Each leaves the party closed. */
  readonly obstacles: string[];
  /** Each leaves it closed too, and its settings are written for the day that it is cleared. */
  readonly prerequisites: string[];
  readonly changes: string[];
}

const isStore = (name: string, wanted: string): boolean => storeKeyOf(name) === storeKeyOf(wanted);

function noteQuery(
  store: string,
  query: string,
  types: number,
  { prerequisites, changes }: Findings,
): string | undefined {
  if (isStore(store, OPAQUE_ID_STORE))
    changes.push(
      `It uses ${OPAQUE_ID_STORE}, whose values differ from the old farm's. The application will see new users.`,
    );
  else if (isStore(store, ACTIVE_DIRECTORY)) {
    const read = readDirectoryQuery(query, types);
    if (typeof read === 'string') return read;
    if (/\((long|full)DomainQualifiedName\)/i.test(query))
      changes.push("Its rules need the domain's DNS name. Set directory.ldap, or directory.dnsName.");
    if (problemForKeycloak(query, types))
      prerequisites.push('Its rules use an LDAP filter. Set directory.ldap, and then enable it.');
  } else if (!isStore(store, PASSWORD_EXPIRY_STORE))
    prerequisites.push(
      `Its rules use the store "${store}". Add that under directory.stores or as a provider, and then enable it.`,
    );
  return undefined;
}

/** Checks rule sets as `serve` will. */
export class RuleConverter {
  private readonly sets = new RuleSets();
  private readonly withoutDomain = new RuleSets({ name: '?', isGuess: true, isStated: false, merged: [] });

  constructor(private readonly acceptance: AcceptanceRules) {}

  /** Returns the text to write. */
  convert(own: string, field: string, purpose: RulePurpose, findings: Findings): string {
    const { obstacles, changes } = findings;
    try {
      const text = this.acceptance.before(own, field);
      const rules = this.sets.compile(text, field, purpose);
      rules.checkQueries((store, query, types) => noteQuery(store, query, types, findings));
      for (const type of this.acceptance.filteredAmong(own))
        obstacles.push(`The farm's acceptance rules filter ${type}, which it reads.`);
      for (const type of missingInputsOf(text))
        changes.push(
          `Its rules read ${type}, which no login brings. If the farm's acceptance rules supply it, add that rule to its file.`,
        );
      if (rules.selects(INSIDE_NETWORK) || rules.selects(VIA_PROXY))
        if (purpose !== 'claims')
          changes.push(
            'Set network.intranet. Until then, the location of its users is not known, and they may be refused.',
          );
      if (purpose !== 'claims' && this.needsDomain(text, purpose))
        changes.push('Set directory.domain. The STS does not start without it.');
      return text;
    } catch (error) {
      if (!(error instanceof RuleError)) throw error;
      obstacles.push(`${error.message}.`);
      return own;
    }
  }

  private needsDomain(text: string, purpose: RulePurpose): boolean {
    try {
      this.withoutDomain.compile(text, '', purpose);
      return false;
    } catch {
      return true;
    }
  }
}
