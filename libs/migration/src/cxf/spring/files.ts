import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { reasonOf, UserError } from '#lib/settings';
import { decodeXml, parseXml, type XmlElement } from '#lib/xml';

/** Where Maven and a web application keep what is on the class path, or below the application's root. */
const ROOTS = ['', 'classes', 'resources', 'WEB-INF/classes', 'src/main/resources', 'src/main/webapp'];
/** A DOCTYPE that only names a DTD, as those of Servlet 2.3 and of Java's XML properties do. It is never fetched. */
const NAMED_DTD = /<!DOCTYPE\s+[\w-]+\s+(PUBLIC|SYSTEM)(\s+("[^"]*"|'[^']*'))+\s*>/;

function kindOf(path: string): 'file' | 'folder' | undefined {
  try {
    return statSync(path).isDirectory() ? 'folder' : 'file';
  } catch {
    return undefined;
  }
}

export const isFile = (path: string): boolean => kindOf(path) === 'file';
export const hasWildcard = (location: string): boolean => /[*?]/.test(pathOf(location));

function pathOf(location: string): string {
  return location.trim().replace(/^(classpath\*?|file):(\/\/(?=\/))?/, '');
}

export function read(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new UserError(`${file} cannot be read: ${reasonOf(error)}.`);
  }
}

export function parse(file: string): XmlElement {
  const bytes = read(file);
  try {
    return parseXml(decodeXml(bytes).replace(NAMED_DTD, (doctype) => doctype.replace(/[^\r\n]/g, ' ')));
  } catch (error) {
    throw new UserError(`${file}: ${(error as Error).message}`);
  }
}

/** A file's folder, and those above it. */
export function foldersAbove(file: string): string[] {
  const folder = dirname(file);
  return folder === file ? [] : [folder, ...foldersAbove(folder)];
}

/** The files that an Ant pattern matches, in the order of their names. */
export function matching(folder: string, [first, ...rest]: readonly string[]): string[] {
  if (first === undefined) return isFile(folder) ? [folder] : [];
  if (!/[*?]/.test(first)) return matching(join(folder, first), rest);
  if (kindOf(folder) !== 'folder') return [];
  const entries = readdirSync(folder, { withFileTypes: true }).sort((left, right) => (left.name < right.name ? -1 : 1));
  if (first === '**')
    return [
      ...matching(folder, rest),
      ...entries.filter((it) => it.isDirectory()).flatMap(({ name }) => matching(join(folder, name), [first, ...rest])),
    ];
  const source = first.replace(/[^\w]/g, (sign) => (sign === '*' ? '.*' : sign === '?' ? '.' : `[\\${sign}]`));
  const pattern = new RegExp(`^${source}$`);
  return entries.filter(({ name }) => pattern.test(name)).flatMap(({ name }) => matching(join(folder, name), rest));
}

/** Finds files as Java would, were the given files, their folders and the folders above those on its class path. */
export class ClassPath {
  private readonly known: string[];
  /** The paths by which each file has been asked for. */
  private readonly uses = new Map<string, Set<string>>();
  /** The file of the same name that is taken for a path that leads nowhere. */
  private readonly namesakes = new Map<string, string>();

  constructor(private readonly given: readonly string[]) {
    this.known = given.filter((file) => /\.xml$/i.test(file) || !/\.\w+$/.test(file));
  }

  add(file: string): void {
    if (!this.known.includes(file)) this.known.push(file);
  }

  /** The paths that lead nowhere, and whose namesake is the file of another path. */
  get lost(): string[] {
    return [...this.namesakes].filter(([, file]) => (this.uses.get(file)?.size ?? 0) > 1).map(([path]) => path);
  }

  find(location: string): string | undefined {
    const path = pathOf(location);
    const roots = this.roots();
    const found = roots.map((root) => join(root, path)).find(isFile);
    if (found) return this.use(found, path);
    // Files that were copied into one folder are found by name. Otherwise a namesake must not stand in for a lost file.
    const hasFolder = roots.some((root) => kindOf(join(root, dirname(path))));
    const beside = hasFolder ? [] : this.known.map((file) => join(dirname(file), basename(path))).filter(isFile);
    return this.namesakeOf(path, [...this.givenAs(path), ...beside]);
  }

  /** The files that a location stands for. One without a scheme is relative to the first of the files that import it. */
  resources(location: string, importers: readonly string[] = []): string[] {
    const [importer] = importers;
    const path = pathOf(location);
    const sections = path.split('/');
    const isRelative = importer !== undefined && path === location.trim();
    // A pattern must not search the whole machine.
    const roots = isRelative ? [dirname(importer)] : this.roots(/[*?]/.test(sections[0] ?? ''));
    const matches = roots.map((root) => matching(root, sections)).filter((files) => files.length > 0);
    const found = location.startsWith('classpath*:') ? [...new Set(matches.flat())] : matches[0];
    if (found?.length) return found.map((file) => this.use(file, path));
    const others = this.givenAs(path).filter((file) => !importers.includes(file));
    return [this.namesakeOf(path, others) ?? []].flat();
  }

  private givenAs(path: string): string[] {
    return this.given.filter((file) => basename(file) === basename(path));
  }

  private namesakeOf(path: string, files: readonly string[]): string | undefined {
    const file = this.namesakes.get(path) ?? files.find((it) => !this.uses.has(it)) ?? files[0];
    if (file) this.namesakes.set(path, file);
    return file && this.use(file, path);
  }

  private use(file: string, path: string): string {
    this.uses.set(file, (this.uses.get(file) ?? new Set<string>()).add(path));
    return file;
  }

  private roots(isNear: boolean = false): string[] {
    const folders = this.known.flatMap((file) =>
      foldersAbove(file).flatMap((folder, depth) =>
        ROOTS.filter((root) => !isNear || depth === 0 || root !== '').map((root) => resolve(folder, root)),
      ),
    );
    return [...new Set(folders)];
  }
}
