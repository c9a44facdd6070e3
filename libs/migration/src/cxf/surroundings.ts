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
import { BUS, isDefinitionOfValue, isPlaceholderElement } from './spring/context.js';
import { NOT_FOUND } from './spring/definitions.js';

/** These configure clients, connections, or Spring's own work. */
const PLAIN_ELEMENTS =
  /^(description|conduit|client|destination|engine|workqueue|annotation-config|mbean-(export|server))$/;
/** The import follows these properties of a placeholder configurer, or they change no value. */
const OF_CONFIGURER =
  /^(id|locations?|properties|order|localOverride|ignore\w+|fileEncoding|systemPropertiesMode(Name)?|searchSystemEnvironment|trimValues)$/;

const isAccountedFor = (element: XmlElement): boolean =>
  [isServer, isBus, isEngineFactory, isDefinitionOfValue, isPlaceholderElement].some((test) => test(element)) ||
  PLAIN_ELEMENTS.test(element.localName);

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
  for (const name of definitions.defaulted)
    draft.report(
      `the placeholder ${name}`,
      'carried over',
      `It has its default. If the old server set it by -D or in its environment, import again with --define ${name}=VALUE`,
    );
  const lost = definitions.classPath.lost.map((location) => ({ location, cure: NOT_FOUND }));
  for (const { location, cure } of [...definitions.unread, ...lost])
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
  for (const key of web?.valves ?? []) gaps.closes('parties', { key, name: `the ${key} in context.xml`, reasons });
  for (const name of web?.otherServlets ?? [])
    gaps.differs(
      `the servlet ${name}`,
      'It is not read. If it serves an STS, import it with a web.xml that has only this servlet.',
    );
  const [first, ...further] = isInServlet ? (web?.urlPatterns ?? []) : [];
  for (const pattern of further)
    gaps.differs(`the path ${pattern}`, `If clients use it, have your proxy rewrite it to ${first}`);
}

/** A source of values that is not read may have overridden any default. */
function checkConfigurers({ spring, beans, gaps }: Conversion): void {
  const reasons = ["The import cannot follow it. Write the placeholders' values in their places, and import again."];
  for (const configurer of spring.configurers)
    for (const name of configurer.names) {
      beans.check(configurer.get(name), { scope: 'parties', step: 'Give each value that it supplied with --define.' });
      const key = `placeholders.${name}`;
      if (!OF_CONFIGURER.test(name))
        gaps.closes('parties', { key, name: `the placeholder configurer's ${name}`, reasons });
    }
}

/** Spring makes every bean, and one that no endpoint refers to may attach itself to one. */
function checkUnreferenced({ spring, beans, gaps }: Conversion): void {
  const elements = spring.elements
    .filter((it) => it.attribute('abstract') !== 'true')
    .flatMap((it) => it.subtree())
    .filter(({ localName }) => localName === 'bean');
  const all = partsOf(elements.map((it) => spring.valueOf(it))).filter((it) => it instanceof Bean);
  beans.check(
    all.filter(({ type }) => type === BUS),
    { scope: 'parties' },
  );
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
  for (const name of ['default-autowire', 'default-merge'])
    if (all.some((it) => !/^(no|false|default)$/.test(it.attribute(name) ?? 'no')))
      close(name, name, 'Spring then sets properties that the files do not show. Write them out, and import again.');
  for (const { tagName } of spring.elements.filter((it) => !isAccountedFor(it)))
    close(
      tagName,
      `the element ${tagName}`,
      'The import cannot tell what it adds. Look at the code or the files that it names.',
    );
  for (const bus of spring.elements.filter(isBus)) hasOwnChecks(bus, 'parties', conversion);
  checkConfigurers(conversion);
  checkUnreferenced(conversion);
}
