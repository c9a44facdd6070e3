import { basename, dirname, join } from 'node:path';
import { ANY_NAMESPACE, type XmlElement } from '#lib/xml';
import { foldersAbove, isFile, parse } from './files.js';

const PLACES = ['WEB-INF', 'webapp/WEB-INF', 'src/main/webapp/WEB-INF', 'WebContent/WEB-INF', 'web/WEB-INF'];
const BUILD_FILES = ['pom.xml', 'build.gradle', 'build.gradle.kts', '.git/HEAD'];
const PLAIN =
  /^(display-name|description|icon|distributable|context-param|servlet|servlet-mapping|filter-mapping|session-config|mime-mapping|welcome-file-list|error-page|jsp-config|security-role|login-config|resource-ref|resource-env-ref|env-entry|module-name|absolute-ordering|(request|response)-character-encoding)$/;
const PLAIN_CLASSES =
  /^org\.(springframework\.web\.(context\.(ContextLoaderListener|request\.RequestContextListener)|util\.\w+Listener|filter\.CharacterEncodingFilter)|apache\.logging\.log4j\.web\.\w+)$/;
const PLAIN_VALVES = /^org\.apache\.catalina\.valves\.(\w*AccessLog|ErrorReport|RemoteIp|StuckThreadDetection)Valve$/;

const textIn = (element: XmlElement, name: string): string | undefined =>
  element.children(ANY_NAMESPACE, name)[0]?.value;

function projectFolders(file: string): string[] {
  const folders = foldersAbove(file);
  const top = folders.findIndex((folder) => BUILD_FILES.some((name) => isFile(join(folder, name))));
  return top < 0 ? folders : folders.slice(0, top + 1);
}

/** The web.xml of the application that a file belongs to. */
export function findWebXml(file: string): string | undefined {
  return projectFolders(file)
    .flatMap((folder, depth) => [...(depth === 0 ? [''] : []), ...PLACES].map((it) => join(folder, it, 'web.xml')))
    .find(isFile);
}

/** What a web.xml says about the STS. */
export class WebApplication {
  private readonly servlet: XmlElement | undefined;

  constructor(
    readonly file: string,
    private readonly root: XmlElement = parse(file),
  ) {
    this.servlet = root
      .children(ANY_NAMESPACE, 'servlet')
      .find((it) => /\.CXF\w*Servlet$/.test(textIn(it, 'servlet-class') ?? ''));
  }

  /** The Spring files that it has loaded. */
  get locations(): string[] {
    const hasListener = this.root
      .subtree()
      .some((it) => it.localName === 'listener-class' && it.value.endsWith('.ContextLoaderListener'));
    const context = this.parameter('contextConfigLocation', [this.root]);
    const own = this.parameter('config-location', this.servlet ? [this.servlet] : []);
    const usual = join(dirname(this.file), 'cxf-servlet.xml');
    return [
      ...(context ?? (hasListener ? ['/WEB-INF/applicationContext.xml'] : [])),
      ...(own ?? (this.servlet && isFile(usual) ? [`file:${usual}`] : [])),
    ];
  }

  /** Spring fills placeholders from these. An entry of JNDI counts where no parameter has its name. */
  get parameters(): Map<string, string> {
    const entries = (element: string, prefix: string): [string, string][] =>
      this.root
        .children(ANY_NAMESPACE, element)
        .map((it) => [textIn(it, `${prefix}-name`) ?? '', textIn(it, `${prefix}-value`) ?? '']);
    return new Map([...entries('env-entry', 'env-entry'), ...entries('context-param', 'param')]);
  }

  /** The names of the servlets beside CXF's first one. */
  get otherServlets(): string[] {
    const others = this.servlet ? this.root.children(ANY_NAMESPACE, 'servlet').filter((it) => it !== this.servlet) : [];
    return others.map((it) => textIn(it, 'servlet-name') ?? '');
  }

  /** The classes of Tomcat's valves that do more than log. */
  get valves(): string[] {
    const file = join(dirname(this.file), '../META-INF/context.xml');
    const valves = isFile(file) ? parse(file).children(ANY_NAMESPACE, 'Valve') : [];
    return valves.map((it) => it.attribute('className') ?? 'Valve').filter((it) => !PLAIN_VALVES.test(it));
  }

  /** What runs before or beside the STS, and could refuse a request: a filter's or a listener's class, or an element's name. */
  get checks(): string[] {
    const checks = this.root.elements
      .filter(({ localName }) => !PLAIN.test(localName))
      .map((it) => textIn(it, `${it.localName}-class`) ?? it.localName)
      .filter((name) => !PLAIN_CLASSES.test(name));
    // Without CXF's servlet, any other may be a subclass of it.
    const own = (this.servlet ? [this.servlet] : this.root.children(ANY_NAMESPACE, 'servlet'))
      .flatMap((it) => textIn(it, 'servlet-class') ?? [])
      .filter((name) => !name.startsWith('org.apache.cxf.'));
    return [...new Set([...checks, ...own, ...(this.parameter('contextInitializerClasses') ?? [])])];
  }

  get urlPatterns(): string[] {
    const name = this.servlet && textIn(this.servlet, 'servlet-name');
    return this.root
      .children(ANY_NAMESPACE, 'servlet-mapping')
      .filter((it) => textIn(it, 'servlet-name') === name)
      .flatMap((it) => it.children(ANY_NAMESPACE, 'url-pattern').map(({ value }) => value));
  }

  /** The first path of CXF's servlet inside the application. */
  get servletPath(): string | undefined {
    return this.urlPatterns[0]?.replace(/\/\*?$/, '');
  }

  /** The application's own path, if its Maven project states its name. */
  get contextPath(): string | undefined {
    const pom = projectFolders(this.file)
      .map((folder) => join(folder, 'pom.xml'))
      .find(isFile);
    const name =
      pom &&
      parse(pom)
        .subtree()
        .find(({ localName }) => /^(war|final)Name$/.test(localName))?.value;
    return name && !name.includes('$') && basename(name) === name ? (name === 'ROOT' ? '' : `/${name}`) : undefined;
  }

  private parameter(name: string, holders: readonly XmlElement[] = [this.root]): string[] | undefined {
    const found = holders
      .flatMap(({ elements }) => elements)
      .find((it) => /^(context|init)-param$/.test(it.localName) && textIn(it, 'param-name') === name);
    return found && (textIn(found, 'param-value')?.split(/[\s,;]+/) ?? []).filter(Boolean);
  }
}
