import { ANY_NAMESPACE, type XmlElement } from '#lib/xml';
import { Bean, MISSING, type Value } from './bean.js';
import { NOT_FOUND, type Definitions } from './definitions.js';
import { hasWildcard, parse, read } from './files.js';
import { cureFor, fill, unresolvedIn } from './placeholders.js';
import { readProperties } from './properties.js';

type Property = readonly [string, () => Value];

const LISTS = /^(list|set|array)$/;
const MAPS = /^(map|props|properties)$/;
const NO_VALUE = /^(description|meta|key)$/;
const CONFIGURER = /^org\.springframework\..*\.Property(Sources)?PlaceholderConfigurer$/;
export const BUS = 'org.apache.cxf.bus.spring.SpringBus';

export const isPlaceholderElement = ({ localName, namespace }: XmlElement): boolean =>
  localName === 'property-placeholder' && namespace.endsWith('/context');

/** The names by which an endpoint can refer to the bus that a `cxf:bus` sets up. */
export const busNamesOf = (bus: XmlElement): string[] =>
  [bus.attribute('bus') ?? bus.attribute('name') ?? 'cxf', bus.attribute('id') ?? []].flat();

const orderOf = (configurer: Bean): number => Number(configurer.text('order') ?? Number.MAX_SAFE_INTEGER);

function entriesIn(file: string): (readonly [string, string])[] {
  if (!file.endsWith('.xml')) return [...readProperties(read(file))];
  return parse(file)
    .children(ANY_NAMESPACE, 'entry')
    .map((it) => [it.attribute('key') ?? '', it.value]);
}

export const isDefinitionOfValue = ({ localName }: XmlElement): boolean =>
  localName === 'bean' || LISTS.test(localName) || MAPS.test(localName);

/** Evaluates definitions as Spring does: beans, lists, maps, references and placeholders. */
export class Spring {
  /** The beans that fill placeholders, in the order in which they do. */
  readonly configurers: readonly Bean[];
  private readonly beans = new Map<XmlElement, Bean>();
  private readonly evaluating = new Set<XmlElement>();
  private placeholders: ReadonlyMap<string, string>;

  constructor(readonly definitions: Definitions) {
    this.placeholders = definitions.given;
    this.configurers = this.elements
      .filter((it) => isPlaceholderElement(it) || (it.localName === 'bean' && CONFIGURER.test(this.beanOf(it).type)))
      .map((it) => this.beanOf(it))
      .toSorted((left, right) => orderOf(left) - orderOf(right));
    // The first configurer fills what it can.
    for (const bean of this.configurers) this.placeholders = new Map([...this.valuesOf(bean), ...this.placeholders]);
  }

  get elements(): XmlElement[] {
    return [...this.definitions.elements.values()];
  }

  find(location: string): string | undefined {
    return this.definitions.classPath.find(location);
  }

  filled(text: string): string {
    return fill(text, this.placeholders, this.definitions.defaulted);
  }

  attribute(element: XmlElement | undefined, name: string): string | undefined {
    const value = element?.attribute(name);
    return value === undefined ? undefined : this.filled(value);
  }

  byName(name: string): Value {
    const id = this.filled(name);
    // CXF makes its default bus, and each that an element names.
    const isBus = id === 'cxf' || this.elements.some((it) => it.localName === 'bus' && busNamesOf(it).includes(id));
    return this.valueOf(this.definitions.named(id)) ?? (isBus ? new Bean(BUS) : new Bean(id, [], MISSING));
  }

  valueOf(element: XmlElement | undefined): Value {
    return element && this.once(element, () => this.evaluate(element));
  }

  /** Of two entries with one name, the later counts. */
  private valuesOf(configurer: Bean): (readonly [string, string])[] {
    const inline = [
      ...readProperties(Buffer.from(configurer.text('properties') ?? '')),
      ...Array.from(configurer.map('properties'), ([key, value]) => [key, String(value)] as const),
    ];
    const inFiles = [...this.propertiesIn(['location', 'locations'].flatMap((it) => configurer.texts(it)))];
    // The older configurer does not see the parameters of web.xml.
    const isOlder =
      configurer.type.endsWith('.PropertyPlaceholderConfigurer') ||
      (configurer.text('systemPropertiesMode') ?? 'ENVIRONMENT') !== 'ENVIRONMENT';
    const outer = isOlder ? [] : this.definitions.environment;
    return configurer.flag('localOverride') ? [...outer, ...inFiles, ...inline] : [...inline, ...inFiles, ...outer];
  }

  /** What is defined by itself has no value. */
  private once(element: XmlElement, evaluate: () => Value): Value {
    if (this.evaluating.has(element)) return undefined;
    this.evaluating.add(element);
    try {
      return evaluate();
    } finally {
      this.evaluating.delete(element);
    }
  }

  private evaluate(element: XmlElement): Value {
    const { localName } = element;
    const inner = element.elements.filter((it) => !NO_VALUE.test(it.localName));
    if (localName === 'null') return undefined;
    if (localName === 'value') return this.literal(element.value);
    if (localName === 'ref')
      return this.byName(
        ['bean', 'local', 'parent', 'component-id'].map((it) => element.attribute(it)).find(Boolean) ?? '',
      );
    if (element.attribute('merge') === 'true') return new Bean(`${localName}[merge]`);
    if (LISTS.test(localName)) return inner.map((item) => this.valueOf(item));
    if (!MAPS.test(localName)) return this.beanOf(element);
    const entries = inner.map((entry) => {
      const key = entry.attribute('key') ?? entry.child(ANY_NAMESPACE, 'key')?.elements[0]?.value ?? '';
      return [
        String(this.literal(key)),
        entry.localName === 'prop' ? this.literal(entry.value) : this.heldBy(entry),
      ] as const;
    });
    return new Map<string, Value>([...this.propertiesIn([element.attribute('location') ?? '']), ...entries]);
  }

  /** Of Spring's expressions, only a bean and a bean's property are understood. */
  private literal(written: string): Value {
    const text = this.filled(written);
    const [, name, getter, property] = /^#\{\s*(\w+)(?:\.get(\w+)\(\)|\.(\w+))?\s*\}$/.exec(text) ?? [];
    const element = name === undefined ? undefined : this.definitions.named(name);
    const key = property ?? getter?.replace(/^./, (first) => first.toLowerCase());
    if (!element || key === undefined) return this.valueOf(element) ?? text;
    return this.once(element, () => this.beanOf(element).text(key)) ?? text;
  }

  private propertiesIn(locations: readonly string[]): Map<string, string> {
    const { classPath, unread, wildcards } = this.definitions;
    const entries = locations
      .flatMap((it) => this.filled(it).split(','))
      .filter((it) => it.trim() !== '')
      .flatMap((location) => {
        const unresolved = unresolvedIn(location);
        const found = unresolved ? [] : classPath.resources(location);
        const files = found.length > 0 || unresolved ? found : [classPath.find(location) ?? []].flat();
        const cure = unresolved ? cureFor(unresolved) : NOT_FOUND;
        if (files.length === 0) unread.push({ location: location.trim(), cure });
        else if (hasWildcard(location)) wildcards.set(location.trim(), files);
        return files.flatMap(entriesIn);
      });
    return new Map(entries);
  }

  private heldBy(holder: XmlElement): Value {
    const [value, reference] = [holder.attribute('value'), holder.attribute('ref') ?? holder.attribute('value-ref')];
    if (value !== undefined) return this.literal(value);
    if (reference !== undefined) return this.byName(reference);
    return this.valueOf(holder.elements.find((it) => !NO_VALUE.test(it.localName)));
  }

  private propertiesOf(element: XmlElement): Property[] {
    const short = element.attributes
      .filter(
        ({ namespaceURI }) => /\/schema\/[pc]$/.test(namespaceURI) || (isPlaceholderElement(element) && !namespaceURI),
      )
      .map(({ localName, value }): Property => [
        localName.replace(/-ref$/, '').replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase()),
        () => (localName.endsWith('-ref') ? this.byName(value) : this.literal(value)),
      ]);
    const children = element.elements.filter((it) => !NO_VALUE.test(it.localName));
    const nameOf = (child: XmlElement): string =>
      child.localName === 'property'
        ? (child.attribute('name') ?? '')
        : child.localName.replace('argument', 'constructor-arg');
    const long = children.map((child): Property => {
      const namesakes = children.filter((it) => nameOf(it) === nameOf(child));
      return [
        nameOf(child),
        () => (child.localName === 'property' ? this.heldBy(child) : namesakes.map((it) => this.heldBy(it))),
      ];
    });
    // With these, Spring sets what the file does not show.
    const hidden = ['autowire', 'factory-method']
      .filter((name) => !/^(no|default)$/.test(element.attribute(name) ?? 'no'))
      .map((name): Property => [name, () => element.attribute(name)]);
    return [...long, ...short, ...hidden];
  }

  private beanOf(element: XmlElement): Bean {
    const known = this.beans.get(element);
    if (known) return known;
    const lineage = [element];
    const missing: Property[] = [];
    for (const each of lineage) {
      const name = each.attribute('parent');
      const parent = name === undefined ? undefined : this.definitions.named(name);
      if (parent && !lineage.includes(parent)) lineage.push(parent);
      else if (name !== undefined) missing.push(['parent', () => new Bean(name, [], MISSING)]);
    }
    const isBean = element.localName === 'bean';
    const properties =
      isBean || isPlaceholderElement(element) ? lineage.toReversed().flatMap((each) => this.propertiesOf(each)) : [];
    const type = isBean ? lineage.map((it) => this.attribute(it, 'class')).find(Boolean) : element.tagName;
    const bean = new Bean(type ?? element.attribute('id') ?? 'without a class', [...properties, ...missing]);
    this.beans.set(element, bean);
    return bean;
  }
}
