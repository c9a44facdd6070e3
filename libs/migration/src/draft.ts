import { lstatSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Document, isScalar, visit, type YAMLMap } from 'yaml';
import { giveToFolderOwner, makeFolder } from '#lib/files';
import { reasonOf, UserError } from '#lib/settings';

export interface ReportEntry {
  readonly name: string;
  /** `off`: it was disabled, and stays so. `ignored`: the operator has said that it restricts nobody. */
  readonly outcome: 'carried over' | 'changed' | 'left out' | 'off' | 'ignored';
  readonly reasons: readonly string[];
}

const REPORT = 'report.txt';

/** An exported name must neither steer a terminal nor start a line of its own. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]+/gu, ' ').trim();
}

/** Settings, the files that they name, and a report. Nothing is on disk before `write`. */
export class Draft {
  readonly entries: ReportEntry[] = [];
  /** What no export holds. */
  readonly nextSteps: string[] = [];
  private readonly parties = new Set<number>();
  private readonly settings = new Map<string, { readonly value: unknown; readonly comment?: string }>();
  private readonly files = new Map<string, string | Buffer>();
  private readonly byContent = new Map<string, string>();

  constructor(private readonly heading: string) {}

  get isComplete(): boolean {
    return this.entries.every(({ outcome }) => outcome !== 'changed' && outcome !== 'left out');
  }

  set(name: string, value: unknown, comment?: string): void {
    if (value !== undefined) this.settings.set(name, { value, comment });
  }

  report(name: string, outcome: ReportEntry['outcome'], ...reasons: string[]): void {
    this.entries.push({ name: oneLine(name), outcome, reasons: reasons.map(oneLine) });
  }

  reportParty(name: string, outcome: ReportEntry['outcome'], ...reasons: string[]): void {
    this.parties.add(this.entries.length);
    this.report(name, outcome, ...reasons);
  }

  closeParties(): void {
    for (const [index, entry] of this.entries.entries())
      if (this.parties.has(index))
        this.entries[index] = {
          ...entry,
          outcome: 'left out',
          reasons: [...entry.reasons, 'It is disabled until the parts below are dealt with.'],
        };
  }

  addRules(name: string, extension: string, text: string): string {
    return this.addFile('rules', name, extension, `${text.replace(/\r\n?/g, '\n').trim()}\n`);
  }

  /** Returns the path, which is made of plain letters whatever the name is. Equal contents share a file. */
  addFile(folder: string, name: string, extension: string, content: string): string {
    const known = this.byContent.get(extension + content);
    if (known) return known;
    const plain =
      name
        .normalize('NFKD')
        .toLowerCase()
        .match(/[a-z\d]+/g)
        ?.join('-')
        .slice(0, 40) ?? 'party';
    const path = this.files.has(`${folder}/${plain}.${extension}`)
      ? `${folder}/${plain}_${this.files.size}.${extension}`
      : `${folder}/${plain}.${extension}`;
    this.byContent.set(extension + content, path);
    return this.copyFile(path, content);
  }

  /** For a path of the importer's own making. */
  copyFile(path: string, content: string | Buffer): string {
    this.files.set(path, content);
    return path;
  }

  reportLines(): string[] {
    const count = (outcome: ReportEntry['outcome']): number =>
      [...this.parties].filter((index) => this.entries[index]?.outcome === outcome).length;
    const summary = `Relying parties: ${count('carried over')} ready, ${count('changed')} need a step, ${count('left out')} will stop working when the name moves.`;
    return [
      ...(this.parties.size > 0 ? [summary, ''] : []),
      ...this.entries.flatMap(({ name, outcome, reasons }) => [
        `${outcome}: ${name}`,
        ...reasons.map((reason) => `    ${reason}`),
      ]),
      '',
      'Next:',
      ...[...new Set(this.nextSteps)].map((step) => `  - ${oneLine(step)}`),
    ];
  }

  write(folder: string): void {
    const files = new Map([...this.files, ['sts.yaml', this.yaml()], [REPORT, `${this.reportLines().join('\n')}\n`]]);
    try {
      const taken = [...new Set([...files.keys()].map((path) => path.split('/')[0] ?? ''))].find((name) =>
        lstatSync(join(folder, name), { throwIfNoEntry: false }),
      );
      if (taken) throw new Error(`${taken} is there already, and nothing is overwritten. Name another --out`);
      for (const [path, content] of files) {
        makeFolder(dirname(join(folder, path)));
        writeFileSync(join(folder, path), content, { flag: 'wx', mode: /\.(yaml|p12)$/.test(path) ? 0o600 : 0o644 });
        giveToFolderOwner(join(folder, path));
      }
    } catch (error) {
      throw new UserError(`${folder} cannot be written to: ${reasonOf(error)}.`);
    }
  }

  private yaml(): string {
    const document = new Document(Object.fromEntries([...this.settings].map(([name, { value }]) => [name, value])), {
      aliasDuplicateObjects: false,
    });
    document.commentBefore = this.heading.replace(/^/gm, ' ');
    for (const { key } of (document.contents as YAMLMap).items) {
      const comment = isScalar(key) && this.settings.get(String(key.value))?.comment;
      if (comment) Object.assign(key, { commentBefore: ` ${comment}`, spaceBefore: true });
    }
    visit(document, {
      Scalar(_, node) {
        // Or an exported text could read the environment.
        if (typeof node.value === 'string') node.value = node.value.replaceAll('${', () => '$${');
      },
      Seq(_, node) {
        node.flow = node.items.length < 4 && node.items.every(isScalar);
      },
    });
    return document.toString({ lineWidth: 0, flowCollectionPadding: false, blockQuote: false });
  }
}
