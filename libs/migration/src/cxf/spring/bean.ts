export type Value = string | Bean | readonly Value[] | ReadonlyMap<string, Value> | undefined;

/** The type of a bean that is referred to, and that no file defines. */
export const MISSING = 'missing';

/** The values inside a list or a map, however deep. */
export function partsOf(value: Value): (string | Bean)[] {
  if (value === undefined) return [];
  if (typeof value === 'string' || value instanceof Bean) return [value];
  return [...value.values()].flatMap(partsOf);
}

/** A bean of the configuration. Its properties are evaluated when they are read, because beans may refer to each other. */
export class Bean {
  private readonly properties: ReadonlyMap<string, () => Value>;

  constructor(
    /** Its class, or the name by which a missing bean is referred to. */
    readonly name: string,
    properties: readonly (readonly [string, () => Value])[] = [],
    /** Its class, without the package if it is one of the STS's own. */
    readonly type: string = name.replace(/^org\.apache\.cxf\.(sts|ws\.security\.sts)\.(.*\.)?/, ''),
  ) {
    this.properties = new Map(properties);
  }

  get names(): string[] {
    return [...this.properties.keys()];
  }

  get(name: string): Value {
    return this.properties.get(name)?.();
  }

  text(name: string): string | undefined {
    const value = this.get(name);
    return typeof value === 'string' ? value : undefined;
  }

  /** As Spring reads a boolean. */
  flag(name: string, fallback: boolean = false): boolean {
    const text = this.text(name);
    return text === undefined ? fallback : /^(true|on|yes|1)$/i.test(text);
  }

  /** Spring takes one value for a list of one. */
  texts(name: string): string[] {
    return partsOf(this.get(name)).filter((it) => typeof it === 'string');
  }

  beans(name: string): Bean[] {
    return partsOf(this.get(name)).filter((it) => it instanceof Bean);
  }

  map(name: string): ReadonlyMap<string, Value> {
    const value = this.get(name);
    return value instanceof Map ? value : new Map();
  }
}

/** Equal for values that are configured alike, whichever beans they are made of. */
export function fingerprintOf(value: Value, without: RegExp = /^$/, above: readonly Bean[] = []): string {
  if (value === undefined || typeof value === 'string') return JSON.stringify(value ?? null);
  if (!(value instanceof Bean))
    return `[${[...value.entries()].map(([key, it]) => `${JSON.stringify(key)}:${fingerprintOf(it, without, above)}`).join()}]`;
  if (above.includes(value)) return value.name;
  const names = value.names.filter((name) => !without.test(name)).sort();
  return value.name + fingerprintOf(new Map(names.map((it) => [it, value.get(it)])), without, [...above, value]);
}
