import { Files, type FileContents } from '#lib/files';
import { normalizeUri } from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';
import { filesIn } from '../read-values.js';
import type { PartySettings } from '../schema.js';
import type { Compiled } from '../state/compiled.js';
import { forSetting } from '../state/files.js';
import type { Lines } from '../yaml-file.js';
import { idsOf } from './load-parties.js';
import type { WrittenParty } from './load-party.js';
import { PARTY_SHAPE } from './party-compiler.js';
import { errorInFile, partyFilesIn, readPartyFile } from './party-file.js';

/** A party that compiles, with the files that it was compiled from. */
interface Version {
  readonly written: PartySettings;
  readonly lines: Lines;
  readonly contents: FileContents;
}

/** What is in force for one file of relyingPartiesFolder. It is plain data, so that workers can get it. */
export interface FolderEntry {
  readonly file: string;
  /** As the file is now or, if that has a problem, the last good version. */
  readonly served?: Version;
  readonly problem?: string;
  /** Holds the addresses that the file names and that are not served. */
  readonly closed: readonly PartySettings[];
}

/** Throws if the party cannot be served. */
export type PartyCheck = (party: WrittenParty) => Promise<void>;

export function partyOfVersion(file: string, { written, lines, contents }: Version): WrittenParty {
  return { written, path: [], errorAt: errorInFile(file, lines), files: new Files(contents) };
}

/** Two parties with one of these in common would answer to the same address. */
export function claimsOf(written: PartySettings): string[] {
  const ids = idsOf(written).map((id) => normalizeUri(id).replace(/\/$/, ''));
  return ids.length > 0
    ? ids
    : [written.audiencePattern ? `pattern ${written.audiencePattern}` : `metadata ${written.metadata}`];
}

/** Reads relyingPartiesFolder. What is wrong with one file stays that party's problem. */
export class PartyFolder {
  private readonly old: ReadonlyMap<string, FolderEntry>;

  constructor(
    private readonly loaded: LoadedSettings,
    private readonly compiled: Compiled,
    private readonly check: PartyCheck,
    old: readonly FolderEntry[] = [],
  ) {
    this.old = new Map(old.map((entry) => [entry.file, entry]));
  }

  async read(): Promise<FolderEntry[]> {
    const { settings, errorAt, files } = this.loaded;
    const folder = settings.relyingPartiesFolder;
    if (folder === undefined) return [];
    const entries: FolderEntry[] = [];
    for (const file of await forSetting(errorAt, ['relyingPartiesFolder'], () => partyFilesIn(folder, files), folder))
      entries.push(await this.readFile(file));
    return this.withoutRivals(entries);
  }

  private async readFile(file: string): Promise<FolderEntry> {
    const { files } = this.loaded;
    const read = await this.compiled.get([file, files.digest(file)], () => readPartyFile(file, files));
    const { written, lines, closed } = read;
    const problem = written
      ? await this.problemOf({ written, path: [], errorAt: errorInFile(file, lines), files })
      : read.problem;
    if (!written || problem) return this.refused({ file, closed }, problem);
    return { file, served: { written, lines, contents: files.contentsOf(filesIn(written, PARTY_SHAPE)) }, closed };
  }

  private async refused({ file, closed }: FolderEntry, problem: string | undefined): Promise<FolderEntry> {
    const last = this.old.get(file);
    const isUsable = last?.served && !(await this.problemOf(partyOfVersion(file, last.served)));
    const usable: PartySettings[] = [];
    // The addresses that it had stay its own too, unless the file now names others.
    for (const written of closed.length > 0 ? closed : (last?.closed ?? []))
      if (!(await this.problemOf(partyOfVersion(file, { written, lines: [1], contents: new Map() }))))
        usable.push(written);
    return {
      file,
      problem,
      served: isUsable ? last.served : undefined,
      closed: usable.length < closed.length ? (last?.closed ?? []) : usable,
    };
  }

  /** An address stays with the settings file's party, or with the file that had it. Of several new files, none gets it. */
  private async withoutRivals(entries: readonly FolderEntry[]): Promise<FolderEntry[]> {
    const owners = new Map(
      (this.loaded.settings.relyingParties ?? []).flatMap(claimsOf).map((it) => [it, 'relyingParties']),
    );
    const claimants = new Map<string, string[]>();
    for (const { file, served, closed } of entries) {
      const last = this.old.get(file)?.served;
      const had = last ? claimsOf(last.written) : [];
      for (const claim of new Set([...closed, ...(served ? [served.written] : [])].flatMap(claimsOf))) {
        claimants.set(claim, [...(claimants.get(claim) ?? []), file]);
        if (had.includes(claim) && !owners.has(claim)) owners.set(claim, file);
      }
    }
    const rivalOf = ({ file, served }: FolderEntry): string | undefined =>
      (served ? claimsOf(served.written) : [])
        .flatMap((claim) => owners.get(claim) ?? claimants.get(claim) ?? [])
        .find((other) => other !== file);
    const results: FolderEntry[] = [];
    for (const entry of entries) {
      const rival = rivalOf(entry);
      const result = rival
        ? await this.refused(entry, `${entry.file}: a party in ${rival} has the same address.`)
        : entry;
      results.push(rival && rivalOf(result) ? { ...result, served: undefined } : result);
    }
    return results;
  }

  private problemOf(party: WrittenParty): Promise<string | undefined> {
    return this.check(party).then(
      () => undefined,
      ({ message }: Error) => (message.endsWith('.') ? message : `${message}.`),
    );
  }
}

export const isUnknown = ({ served, closed }: FolderEntry): boolean => !served && closed.length === 0;

export function problemOfEntry(entry: FolderEntry): string | undefined {
  const { file, problem, served } = entry;
  const outcome = served
    ? 'Its last good version stays in force until the next start.'
    : isUnknown(entry)
      ? 'Its addresses cannot be read, so the service does not start with it.'
      : 'It is closed.';
  return problem && `The relying party in ${file} cannot be used. ${problem} ${outcome}`;
}

/** The parties of the entries. Those that are served come first, so that they get their addresses. */
export function partiesIn(entries: readonly FolderEntry[]): (WrittenParty & { file: string; whyClosed?: string })[] {
  const served = entries.flatMap(({ file, served: version }) =>
    version ? { file, ...partyOfVersion(file, version) } : [],
  );
  const closed = entries.flatMap((entry) => {
    const open = entry.served ? claimsOf(entry.served.written) : [];
    return entry.closed
      .filter((written) => entry.problem && !claimsOf(written).every((claim) => open.includes(claim)))
      .map((written) => ({
        file: entry.file,
        whyClosed: problemOfEntry(entry),
        ...partyOfVersion(entry.file, { written, lines: [1], contents: new Map() }),
      }));
  });
  return [...served, ...closed];
}
