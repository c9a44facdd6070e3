import { basename, dirname, relative, resolve } from 'node:path';
import { UserError } from '#lib/settings';
import type { XmlElement } from '#lib/xml';
import { ClassPath, hasWildcard, matching, parse, read } from './files.js';
import { cureFor, fill, unresolvedIn } from './placeholders.js';
import { readProperties } from './properties.js';
import { findWebXml, WebApplication } from './web-application.js';

export interface SpringOptions {
  readonly profiles?: readonly string[];
  /** What Java's -D gave the old server. */
  readonly defined: ReadonlyMap<string, string>;
}

/** A file that is referred to, and that may hold more than was read. */
export interface Unread {
  readonly location: string;
  readonly cure: string;
}

/** These lie in CXF's jars, and only set up its bus. */
const CXF_OWN = /^classpath\*?:\/?META-INF\/cxf\/cxf(-servlet|-extension-[\w*-]+)?\.xml$/;

export const NOT_FOUND = 'No such file is found. Put it in its place, or add it to the command.';

export const namesIn = (list: string | undefined): string[] => list?.split(/[\s,;]+/).filter(Boolean) ?? [];

/** Reads the Spring files, and all that they and web.xml refer to, into the definitions that are in force. */
export class Definitions {
  readonly classPath: ClassPath;
  /** From the command line, and so above any properties file of the configuration. */
  readonly given: ReadonlyMap<string, string>;
  /** What Spring knows before it reads any properties file. */
  readonly environment: ReadonlyMap<string, string>;
  readonly web: WebApplication | undefined;
  readonly profiles: readonly string[] | undefined;
  readonly allProfiles = new Set<string>();
  readonly unread: Unread[] = [];
  /** The placeholders that took their default. */
  readonly defaulted = new Set<string>();
  /** What each wildcard matched. */
  readonly wildcards = new Map<string, string[]>();
  readonly roots = new Map<string, XmlElement>();
  /** By id, or by itself if it has none. A later definition replaces an earlier one. */
  readonly elements = new Map<string | XmlElement, XmlElement>();
  private readonly aliases = new Map<string, string>();

  constructor(files: readonly string[], { profiles, defined }: SpringOptions) {
    const paths = files.map((file) => resolve(file));
    paths.forEach(read);
    this.classPath = new ClassPath(paths);
    const properties = paths.filter((file) => /\.properties$/i.test(file));
    this.given = new Map([...properties.flatMap((file) => [...readProperties(read(file))]), ...defined]);
    const xml = paths.filter((file) => /\.xml$/i.test(file) || !/\.\w+$/.test(basename(file)));
    const descriptor = xml.find((file) => parse(file).localName === 'web-app');
    const webXml = descriptor ?? xml.map(findWebXml).find(Boolean);
    this.web = webXml ? new WebApplication(webXml) : undefined;
    this.environment = new Map([...(this.web?.parameters ?? []), ...this.given]);
    this.profiles = this.profilesInForce(profiles);
    for (const location of this.web?.locations ?? []) this.import(location, []);
    const ofWeb = new Map(this.elements);
    for (const file of xml) if (file !== descriptor && !this.roots.has(file)) this.loadBeside(file, ofWeb);
  }

  named(name: string): XmlElement | undefined {
    const seen = new Set([name]);
    for (const it of seen) seen.add(this.aliases.get(it) ?? it);
    return this.elements.get([...seen].at(-1) ?? name);
  }

  /** A default profile in web.xml does not say which was active, since a server's -D overrides it. */
  private profilesInForce(chosen: readonly string[] | undefined): string[] | undefined {
    const named = (name: string): string[] | undefined => {
      const written = this.environment.get(`spring.profiles.${name}`);
      const list = written && fill(written, this.environment);
      return list === undefined || unresolvedIn(list) ? undefined : namesIn(list);
    };
    const active = chosen ?? named('active');
    return active && (active.length > 0 ? active : ['default']).flatMap((it) => (it === 'default' && named(it)) || it);
  }

  /** A file that web.xml does not lead to may supply a missing bean. One that replaces a bean may be a test's. */
  private loadBeside(file: string, ofWeb: ReadonlyMap<string | XmlElement, XmlElement>): void {
    const inForce = [...ofWeb].filter(([id, element]) => this.elements.get(id) === element);
    this.load(file, []);
    const [id] = inForce.find(([it, element]) => this.elements.get(it) !== element) ?? [];
    if (typeof id === 'string')
      this.unread.push({
        location: relative('.', file),
        cure: `It replaces the bean ${id}, but web.xml does not lead to it. If the old server did not load it, take it out of the command.`,
      });
  }

  private import(written: string, above: readonly string[]): void {
    const [importer] = above;
    const location = fill(written, this.environment, this.defaulted);
    if (CXF_OWN.test(location)) return;
    const unresolved = unresolvedIn(location);
    const files = unresolved ? [] : this.classPath.resources(location, above);
    if (unresolved) {
      const folder = dirname(importer ?? '.');
      const fitting = importer ? matching(folder, location.replace(/\$\{.*?\}/g, '*').split('/')) : [];
      const hint =
        fitting.length > 0 ? ` These files fit: ${fitting.map((it) => relative(folder, it)).join(', ')}.` : '';
      this.unread.push({ location, cure: cureFor(unresolved) + hint });
    } else if (files.length === 0) this.unread.push({ location, cure: NOT_FOUND });
    else if (location.startsWith('classpath*:'))
      this.unread.push({
        location,
        cure: "It also matches files inside the application's jars. Add those to the command.",
      });
    if (hasWildcard(location) && files.length > 0) this.wildcards.set(location, files);
    for (const file of files) this.load(file, above);
  }

  private load(file: string, above: readonly string[]): void {
    if (above.includes(file)) return;
    const root = this.roots.get(file) ?? parse(file);
    if (root.localName !== 'beans' && root.localName !== 'blueprint') {
      if (above.length === 0) return;
      throw new UserError(`${file} is imported, but is no Spring file: its root element is ${root.localName}.`);
    }
    this.roots.set(file, root);
    this.classPath.add(file);
    this.register(root, [file, ...above]);
  }

  private register(beans: XmlElement, files: readonly string[]): void {
    if (!this.isActive(namesIn(beans.attribute('profile')))) return;
    for (const element of beans.elements) {
      const [id, ...aliases] = [element.attribute('id') ?? [], namesIn(element.attribute('name'))].flat();
      if (element.localName === 'beans') this.register(element, files);
      else if (element.localName === 'import') this.import(element.attribute('resource') ?? '', files);
      else if (element.localName === 'alias')
        this.aliases.set(element.attribute('alias') ?? '', element.attribute('name') ?? '');
      // CXF adds up the settings of a bus.
      else if (element.localName === 'bus') this.elements.set(element, element);
      else {
        this.elements.set(id ?? element, element);
        this.aliases.delete(id ?? '');
        for (const alias of aliases) this.aliases.set(alias, id ?? '');
      }
    }
  }

  private isActive(profiles: readonly string[]): boolean {
    const active = this.profiles ?? ['default'];
    for (const name of profiles) this.allProfiles.add(name.replace(/^!/, ''));
    return profiles.length === 0 || profiles.some((it) => active.includes(it.replace(/^!/, '')) !== it.startsWith('!'));
  }
}
