import type { RulePurpose, RuleSets } from '#lib/claim-rules';
import type { RuleSet } from '#lib/trust';
import { decodeUnicode } from '#lib/xml';
import type { Path } from '../shape.js';
import { UserError } from '../user-error.js';
import type { LoadedSettings } from '../load-settings.js';
import { mergedDomainsOf, windowsDomainsOf } from '../windows-domains.js';
import { fromFile } from './files.js';

/** Reads the rule files of one loading of the settings. The rule language is loaded only if there is one. */
export class RuleFiles {
  private sets: RuleSets | undefined;

  constructor(private readonly loaded: LoadedSettings) {}

  async load(file: string | undefined, purpose: RulePurpose, path: Path): Promise<RuleSet | undefined> {
    if (file === undefined) return undefined;
    const { RuleError, RuleSets: Sets } = await import('#lib/claim-rules');
    const { settings, errorAt } = this.loaded;
    const { name, isGuess = false } = windowsDomainsOf(settings).first;
    const domain = {
      name,
      isGuess,
      isStated: settings.directory.domain !== undefined,
      merged: mergedDomainsOf(settings),
    };
    const sets = (this.sets ??= new Sets(domain));
    return fromFile(errorAt, path, file, (bytes) => {
      const text = decodeUnicode(bytes);
      if (text === undefined)
        throw new Error(
          'it is in a Windows code page, or has typographic quotes from one; save it as UTF-8 or Unicode',
        );
      try {
        return sets.compile(text, file, purpose);
      } catch (error) {
        throw error instanceof RuleError ? new UserError(`${error.message}.`) : error;
      }
    });
  }
}
