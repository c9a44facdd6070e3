import { excerpt, StsError } from '#lib/trust';
import { ANY_NAMESPACE, type XmlElement } from '#lib/xml';

export function invalidRequest(message: string): StsError {
  return new StsError('InvalidRequest', message);
}

/** Saying a thing twice does no harm. Saying two things is refused: two readers could each take another. */
export function single<Value>(
  values: readonly Value[],
  name: string,
  identity: (value: Value) => string,
): Value | undefined {
  if (values.length > 1 && new Set(values.map(identity)).size > 1)
    throw invalidRequest(`The request holds two different ${name}. Send exactly one.`);
  return values[0];
}

/** The children of a RequestSecurityToken, by their local names. */
export class Fields {
  readonly secondary: XmlElement | undefined;

  constructor(readonly rst: XmlElement) {
    this.secondary = rst.child(ANY_NAMESPACE, 'SecondaryParameters');
  }

  element(name: string): XmlElement | undefined {
    return this.rst.child(ANY_NAMESPACE, name);
  }

  value(name: string, holder: XmlElement | undefined = this.rst): string | undefined {
    const values = holder.children(ANY_NAMESPACE, name).map(({ value }) => value);
    return single(values, name, (value) => value) || undefined;
  }

  /** WS-Trust 1.3 §3.1: what the relying party's policy asks for counts unless the caller says otherwise. */
  valueOrSecondary(name: string): string | undefined {
    return this.value(name) ?? (this.secondary && this.value(name, this.secondary));
  }

  elementOrSecondary(name: string): XmlElement | undefined {
    return this.element(name) ?? this.secondary?.child(ANY_NAMESPACE, name);
  }

  withSecondary(name: string): XmlElement[] {
    return [...this.rst.children(ANY_NAMESPACE, name), ...(this.secondary?.children(ANY_NAMESPACE, name) ?? [])];
  }
}

/** The last segment of a URI, in lower case: the same in both versions of WS-Trust. */
export function lastSegment(uri: string): string {
  return uri.toLowerCase().split('/').findLast(Boolean) ?? '';
}

export function readBoolean(element: XmlElement, name: string, fallback: boolean): boolean {
  const text = element.attribute(name, ANY_NAMESPACE)?.trim().toLowerCase();
  if (text === undefined) return fallback;
  if (!['true', '1', 'false', '0'].includes(text))
    throw invalidRequest(`${element.localName} has ${name}="${excerpt(text, 40)}". Write true or false.`);
  return text === 'true' || text === '1';
}
