import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { reasonOf, UserError } from '#lib/settings';
import { decodeXml, parseXml, type XmlElement } from '#lib/xml';

/** Where Maven and a web application keep what is on the class path, or below the application's root. */
const ROOTS = ['', 'classes', 'resources', 'WEB-INF/classes', 'src/main/resources', 'src/main/webapp'];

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
    return parseXml(decodeXml(bytes));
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

  constructor(private readonly given: readonly string[]) {
    this.known = given.filter((file) => /\.xml$/i.test(file) || !/\.\w+$/.test(file));
  }

  add(file: string): void {
    if (!this.known.includes(file)) this.known.push(file);
  }

  find(location: string): string | undefined {
    const path = pathOf(location);
    const roots = this.roots();
    const found = roots.map((root) => join(root, path)).find(isFile) ?? this.givenAs(path);
    // Files that were copied into one folder are found by name. Otherwise a namesake must not stand in for a lost file.
    if (found || roots.some((root) => kindOf(join(root, dirname(path))))) return found;
    return this.known.map((file) => join(dirname(file), basename(path))).find(isFile);
  }

  /** The files that a location stands for. One without a scheme is relative to the file that imports it. */
  resources(location: string, importer?: string): string[] {
    const sections = pathOf(location).split('/');
    const isRelative = importer !== undefined && pathOf(location) === location.trim();
    // A pattern must not search the whole machine.
    const roots = isRelative ? [dirname(importer)] : this.roots(/[*?]/.test(sections[0] ?? ''));
    const matches = roots.map((root) => matching(root, sections)).filter((files) => files.length > 0);
    const found = location.startsWith('classpath*:') ? [...new Set(matches.flat())] : matches[0];
    return found?.length ? found : [this.givenAs(location) ?? []].flat();
  }

  private givenAs(path: string): string | undefined {
    return this.given.find((file) => basename(file) === basename(pathOf(path)));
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
