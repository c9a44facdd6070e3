import { relative } from 'node:path';
import { UserError } from '#lib/settings';
import type { XmlElement } from '#lib/xml';
import { commandFor, type CxfOptions } from './command.js';
import type { Conversion } from './conversion.js';
import { hasOwnChecks } from './endpoint-checks.js';
import { isBelowServlet, isBus, isServer, type CxfEndpoint } from './find-endpoints.js';
import { isEngineFactory } from './jetty.js';
import { handlingOf } from './known-beans.js';
import { Bean, MISSING, partsOf } from './spring/bean.js';
import { isDefinitionOfValue } from './spring/context.js';

/** These configure clients, connections, or Spring's own work. */
const PLAIN_ELEMENTS =
  /^(description|conduit|client|destination|engine|workqueue|annotation-config|mbean-(export|server))$/;

const isAccountedFor = (element: XmlElement): boolean =>
  [isServer, isBus, isEngineFactory, isDefinitionOfValue].some((test) => test(element)) ||
  PLAIN_ELEMENTS.test(element.localName) ||
  (element.localName === 'property-placeholder' && element.namespace.endsWith('/context'));

/** Reports the profiles that are not in force, or that it is unknown which are. */
export function checkProfiles(
  files: readonly string[],
  options: CxfOptions,
  { spring, draft, gaps }: Conversion,
): void {
  const { profiles, allProfiles } = spring.definitions;
  const unknown = options.profile?.find((name) => name !== 'default' && !allProfiles.has(name));
  if (unknown)
    throw new UserError(
      `No file has the profile ${unknown}. The profiles are: ${[...allProfiles].join(', ') || 'none'}.`,
    );
  const command = (name: string): string => commandFor(files, { ...options, profile: [name] }, name);
  for (const name of profiles ? allProfiles : [])
    if (!profiles?.includes(name)) draft.report(`the profile ${name}`, 'off', 'To import it instead:', command(name));
  const reasons = [
    'The files do not say which was active. Import again with one of these:',
    ...[...new Set([...allProfiles, 'default'])].map(command),
  ];
  if (!profiles && allProfiles.size > 0)
    gaps.closes('parties', { key: 'profiles', name: 'the Spring profiles', reasons });
}

export function checkFiles({ spring: { definitions }, draft, gaps }: Conversion): void {
  const shown = (file: string): string => relative('.', file);
  for (const [pattern, files] of definitions.wildcards)
    draft.report(
      `the files ${pattern}`,
      'carried over',
      `Check that the old server had no more than these: ${files.map(shown).join(', ')}`,
    );
  for (const [file, { localName }] of definitions.roots)
    if (localName === 'blueprint') draft.report(`the OSGi Blueprint file ${shown(file)}`, 'carried over');
  for (const { location, cure } of definitions.unread)
    gaps.closes('parties', { key: location, name: `the file ${location}`, reasons: [cure] });
}

function checkWebXml(endpoints: readonly CxfEndpoint[], { spring, gaps, draft }: Conversion): void {
  const { web } = spring.definitions;
  const isInServlet = endpoints.some(({ address }) => isBelowServlet(address));
  const lacking = [
    web?.contextPath === undefined && "the application's",
    web?.servletPath === undefined && "the servlet's",
  ].filter(Boolean);
  if (isInServlet && lacking.length > 0)
    draft.nextSteps.push(
      `Put ${lacking.join(' and ')} path, if there was one, before each endpoint's path in sts.yaml.`,
    );
  const lost = "The endpoints lie below a servlet, and the application's web.xml is not found. Add it to the command.";
  if (isInServlet && !web) gaps.closes('parties', { key: 'web.xml', name: 'web.xml', reasons: [lost] });
  const reasons = [
    'The STS has no counterpart. Write its check as requireRole or an authorization rule, or at your proxy.',
  ];
  for (const key of web?.checks ?? []) gaps.closes('parties', { key, name: `the ${key} in web.xml`, reasons });
}

/** Spring makes every bean, and one that no endpoint refers to may attach itself to one. */
function checkUnreferenced({ spring, beans, gaps }: Conversion): void {
  const elements = spring.elements
    .filter((it) => it.attribute('abstract') !== 'true')
    .flatMap((it) => it.subtree())
    .filter(({ localName }) => localName === 'bean');
  const all = partsOf(elements.map((it) => spring.valueOf(it))).filter((it) => it instanceof Bean);
  const used = new Set(beans.seen);
  beans.skip(all.filter(handlingOf));
  for (const bean of beans.seen)
    if (!used.has(bean) && !handlingOf(bean) && bean.type !== MISSING)
      gaps.differs(`the bean ${bean.name}`, 'Where it stands, no endpoint uses it, so that needs no step.');
  const reasons = ['No endpoint refers to it, but it could attach itself to one. Look at its code.'];
  for (const { name } of all.filter((it) => !beans.seen.has(it)))
    gaps.closes('parties', { key: name, name: `the bean ${name}`, reasons });
}

/** Reports what lies around the endpoints, once they have been read. */
export function checkSurroundings(endpoints: readonly CxfEndpoint[], conversion: Conversion): void {
  const { spring, gaps } = conversion;
  const close = (key: string, name: string, reason: string): unknown =>
    gaps.closes('parties', { key, name, reasons: [reason] });
  checkWebXml(endpoints, conversion);
  const all = [...spring.definitions.roots.values()].flatMap((root) => root.subtree());
  if (all.some((it) => !/^(no|default)$/.test(it.attribute('default-autowire') ?? 'no')))
    close(
      'default-autowire',
      'default-autowire',
      'Spring then sets properties that the files do not show. Write them out, and import again.',
    );
  for (const { tagName } of spring.elements.filter((it) => !isAccountedFor(it)))
    close(
      tagName,
      `the element ${tagName}`,
      'The import cannot tell what it adds. Look at the code or the files that it names.',
    );
  for (const bus of spring.elements.filter(isBus)) hasOwnChecks(bus, 'parties', conversion);
  checkUnreferenced(conversion);
}
