import { ANY_NAMESPACE, type XmlElement } from '#lib/xml';
import { WSP_VERSIONS } from '../namespaces.js';
import type { Documents } from './documents.js';

const MAX_ALTERNATIVES = 256;
const MAX_STEPS = 200_000;
const MAX_DEPTH = 100;

export interface Assertion {
  readonly element: XmlElement;
  /** One alternative of its nested policy. */
  readonly nested: Alternative;
}

export type Alternative = readonly Assertion[];

export function isPolicy({ namespace, localName }: XmlElement, ...names: string[]): boolean {
  return WSP_VERSIONS.includes(namespace) && names.includes(localName);
}

export function policyAttribute(element: XmlElement, name: string): string | undefined {
  return element.attributes.find((it) => it.localName === name && WSP_VERSIONS.includes(it.namespaceURI))?.value.trim();
}

export function hasFlag(element: XmlElement, name: 'Optional' | 'Ignorable'): boolean {
  return ['true', '1'].includes(policyAttribute(element, name) ?? '');
}

/** Metro keeps its key stores and services among the assertions. They ask nothing of a message, and hold passwords. */
export function isPrivate(element: XmlElement): boolean {
  return (
    /^http:\/\/schemas\.sun\.com\/.*\/(server|client)$/.test(element.namespace) ||
    element.attribute('visibility', 'http://java.sun.com/xml/ns/wsit/policy') === 'private'
  );
}

/** Brings policy expressions to their normal form (WS-Policy 1.5 §4.3): a list of alternatives. */
export class Normalizer {
  private readonly open: XmlElement[] = [];
  private readonly policies: readonly XmlElement[];
  private steps = 0;

  constructor(private readonly documents: Documents) {
    const isNamed = (element: XmlElement): boolean => isPolicy(element, 'Policy') && element.attributes.length > 0;
    this.policies = documents.all.flatMap(({ root }) => root.subtree().filter(isNamed));
  }

  /** The policies that are attached to these WSDL elements, merged (WS-Policy Attachment §3.1, §4.1). */
  attachedTo(subjects: readonly XmlElement[]): Alternative[] {
    return this.all(
      subjects.flatMap((subject) => [
        ...(policyAttribute(subject, 'PolicyURIs')?.split(/\s+/) ?? []).map((uri) => this.find(uri, subject)),
        ...subject.elements.filter(
          (child) =>
            isPolicy(child, 'Policy', 'PolicyReference') ||
            (child.localName === 'UsingAddressing' && child.attribute('required', ANY_NAMESPACE) === 'true'),
        ),
      ]),
    );
  }

  private all(elements: readonly XmlElement[]): Alternative[] {
    let alternatives: Alternative[] = [[]];
    for (const element of elements) {
      const choices = this.expand(element);
      this.count(element, alternatives.length * choices.length, (alternatives[0]?.length ?? 0) + 1);
      alternatives = alternatives.flatMap((left) => choices.map((right) => [...left, ...right]));
    }
    return alternatives;
  }

  private expand(element: XmlElement): Alternative[] {
    if (this.open.includes(element)) throw this.documents.problem(element, 'the policy refers to itself');
    if (this.open.push(element) > MAX_DEPTH) throw this.documents.problem(element, 'the policy is nested too deeply');
    const alternatives = this.alternativesOf(element);
    this.count(element, alternatives.length, 1);
    this.open.pop();
    return alternatives;
  }

  private alternativesOf(element: XmlElement): Alternative[] {
    if (isPolicy(element, 'Policy', 'All')) return this.all(element.elements);
    if (isPolicy(element, 'ExactlyOne')) return element.elements.flatMap((choice) => this.expand(choice));
    if (isPolicy(element, 'PolicyReference'))
      return this.expand(this.find(element.attribute('URI')?.trim() ?? '', element));
    if (isPrivate(element)) return [[]];
    const inner = element.elements.filter((child) => isPolicy(child, 'Policy', 'PolicyReference'));
    const present = this.all(inner).map((nested) => [{ element, nested }]);
    return hasFlag(element, 'Optional') ? [...present, []] : present;
  }

  private find(uri: string, from: XmlElement): XmlElement {
    const { documents, policies } = this;
    const id = uri.includes('#') ? uri.slice(uri.indexOf('#') + 1) : undefined;
    const hasId = (policy: XmlElement): boolean =>
      id === undefined ? !policy.parent : policy.attributes.some((it) => /^id$/i.test(it.localName) && it.value === id);
    const home = uri.startsWith('#') ? documents.documentOf(from) : documents.links.get(from);
    const atHome = policies.filter((policy) => documents.documentOf(policy) === home && hasId(policy));
    // CXF also finds #id in the files that a WSDL imports.
    const elsewhere = (policy: XmlElement): boolean =>
      uri.startsWith('#') ? hasId(policy) : policy.attribute('Name') === uri;
    const [found, another] = atHome.length > 0 ? atHome : policies.filter(elsewhere);
    this.count(from, 1, policies.length / 10);
    if (another) throw documents.problem(another, `two policies answer to "${uri}"`);
    if (!found)
      throw documents.problem(from, `no policy "${uri}" is in this WSDL or a file beside it, and nothing is fetched`);
    return found;
  }

  private count(element: XmlElement, alternatives: number, size: number): void {
    this.steps += 1 + (alternatives * size) / 10;
    if (alternatives > MAX_ALTERNATIVES || this.steps > MAX_STEPS)
      throw this.documents.problem(
        element,
        `the policy is too large, or has more than ${MAX_ALTERNATIVES} alternatives`,
      );
  }
}
