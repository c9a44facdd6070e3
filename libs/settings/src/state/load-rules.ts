import type { RulePurpose, RuleSets } from '#lib/claim-rules';
import type { RuleSet } from '#lib/trust';
import { decodeUnicode } from '#lib/xml';
import type { Path } from '../shape.js';
import { UserError } from '../user-error.js';
import type { Settings } from '../schema.js';
import { mergedDomainsOf, windowsDomainsOf } from '../windows-domains.js';
import type { Compiled } from './compiled.js';
import { fromFile, type FileAccess } from './files.js';

/** Reads the rule files of one loading of the settings. The rule language is loaded only if there is one. */
export class RuleFiles {
  private sets: RuleSets | undefined;
  /** Of the partners' rules, against which all others are checked. */
  readonly partnerDigests: string[] = [];

  constructor(
    private readonly settings: Settings,
    private readonly compiled: Compiled,
  ) {}

  async load(
    file: string | undefined,
    purpose: RulePurpose,
    path: Path,
    access: FileAccess,
  ): Promise<RuleSet | undefined> {
    if (file === undefined) return undefined;
    const digest = access.files.digest(file);
    const compile = (): Promise<RuleSet> => this.compile(file, purpose, path, access);
    if (purpose !== 'partner') return this.compiled.get([file, purpose, digest, this.partnerDigests], compile);
    this.partnerDigests.push(digest);
    return compile();
  }

  private async compile(file: string, purpose: RulePurpose, path: Path, access: FileAccess): Promise<RuleSet> {
    const { RuleError, RuleSets: Sets } = await import('#lib/claim-rules');
    const { settings } = this;
    const { name, isGuess = false } = windowsDomainsOf(settings).first;
    const domain = {
      name,
      isGuess,
      isStated: settings.directory.domain !== undefined,
      merged: mergedDomainsOf(settings),
    };
    const sets = (this.sets ??= new Sets(domain));
    return fromFile(access, path, file, (bytes) => {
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
