import { ANY_NAMESPACE, type XmlElement } from '#lib/xml';
import type { Conversion } from './conversion.js';
import { Bean, MISSING, partsOf, type Value } from './spring/bean.js';
import { busNamesOf, type Spring } from './spring/context.js';
import { cureFor, unresolvedIn } from './spring/placeholders.js';

export interface CxfEndpoint {
  readonly element: XmlElement;
  readonly isRest: boolean;
  readonly address: string;
  /** As far as the files tell it. */
  readonly path: string;
  readonly provider: Bean;
  /** Its own over the bus's, without the prefix `security.` or `ws-security.`. */
  readonly properties: ReadonlyMap<string, Value>;
}

export const isBus = ({ localName, namespace }: XmlElement): boolean =>
  localName === 'bus' && namespace.endsWith('/core');

export const isServer = ({ localName, namespace }: XmlElement): boolean =>
  /\/jax[wr]s$/.test(namespace) && (localName === 'endpoint' || localName === 'server');

export const isBelowServlet = (address: string): boolean => !address.includes('://') && !address.startsWith('${');

/** The beans in the children of an endpoint or a bus. */
export function valuesIn(holder: XmlElement, spring: Spring): Value[] {
  if (holder.localName === 'properties') return [spring.valueOf(holder)];
  return holder.elements.map((it) => spring.valueOf(it));
}

function propertiesOf(element: XmlElement, spring: Spring): Map<string, Value> {
  const bus = spring.attribute(element, 'bus') ?? 'cxf';
  const entries = [...spring.elements.filter((it) => isBus(it) && busNamesOf(it).includes(bus)), element]
    .flatMap((it) => it.children(ANY_NAMESPACE, 'properties'))
    .map((it) => spring.valueOf(it))
    .flatMap((it): [string, Value][] => (it instanceof Map ? [...it] : [['merge', 'true']]))
    // CXF looks for `ws-security.` only where it finds no `security.`.
    .toSorted(([left], [right]) => Number(left.startsWith('security.')) - Number(right.startsWith('security.')));
  return new Map(entries.map(([key, value]) => [key.replace(/^(ws-)?security\./, ''), value]));
}

function implementorsOf(element: XmlElement, spring: Spring): Bean[] {
  const named = ['implementor', 'serviceBean', 'beanNames'].flatMap(
    (it) => spring.attribute(element, it)?.split(/\s+/) ?? [],
  );
  const inner = element.elements.filter(({ localName }) => /^(implementor|serviceBeans?)$/.test(localName));
  const byName = (name: string): Value =>
    name.startsWith('#') || element.attribute('beanNames') ? spring.byName(name.replace(/^#/, '')) : new Bean(name);
  return partsOf([named.map(byName), inner.map((it) => valuesIn(it, spring))]).filter((it) => it instanceof Bean);
}

function pathOf(address: string, { definitions: { web } }: Spring): string {
  const servlet = isBelowServlet(address) ? `${web?.contextPath ?? ''}${web?.servletPath ?? ''}` : '';
  return `${servlet}/${address.replace(/^\w+:\/\/[^/]*/, '').replace(/^\/+/, '')}`.replace(/\/+$/, '');
}

/** Such an element publishes nothing. CXF applies it to the endpoint that has its name. */
const isTemplate = (element: XmlElement): boolean =>
  ['abstract', 'createdFromAPI'].some((it) => /^(true|1)$/.test(element.attribute(it) ?? ''));

/** The endpoints that publish an STS. Every other one is reported. */
export function findEndpoints({ spring, draft, beans, gaps }: Conversion): CxfEndpoint[] {
  return spring.elements.filter(isServer).flatMap((element) => {
    const address = spring.attribute(element, 'address') ?? '';
    const path = pathOf(address, spring);
    const implementors = implementorsOf(element, spring);
    const provider = implementors.find(({ type }) =>
      /^((Default)?SecurityTokenServiceProvider|RESTSecurityTokenServiceImpl)$/.test(type),
    );
    const switches = ['publish', 'start'].flatMap((it) => spring.attribute(element, it) ?? []);
    const unresolved = switches.map(unresolvedIn).find(Boolean);
    const isOff = isTemplate(element) || switches.some((it) => !/^(true|on|yes|1)$/i.test(it));
    const key = element.attribute('name') ?? element.attribute('id') ?? element.tagName;
    if (isTemplate(element) && element.elements.length > 0)
      gaps.closes('parties', {
        key,
        name: `the settings for ${key}`,
        reasons: ['CXF adds them to the endpoint of that name. Move them into that endpoint, and import again.'],
      });
    for (const { name, type } of implementors.filter((it) => it !== provider))
      draft.report(
        `the service ${name} at ${path || element.attribute('name') || '/'}`,
        'left out',
        type === MISSING
          ? 'No file defines that bean. Add its file to the command, or choose its profile.'
          : "It is not CXF's STS. Keep it on a server of its own.",
      );
    if (implementors.length === 0 && !isTemplate(element))
      draft.report(
        `the ${element.tagName} ${address}`,
        'left out',
        'It names no bean that serves it. Add its implementor, and import again.',
      );
    if (provider && unresolved) draft.report(`the endpoint ${path}`, 'left out', cureFor(unresolved));
    else if (provider && isOff) draft.report(`the endpoint ${path}`, 'off');
    beans.skip(implementors.filter((it) => it !== provider));
    if (provider && !isOff)
      return {
        element,
        address,
        path,
        provider,
        isRest: provider.type.startsWith('REST'),
        properties: propertiesOf(element, spring),
      };
    beans.skip([provider, element.elements.map((it) => valuesIn(it, spring))]);
    return [];
  });
}
