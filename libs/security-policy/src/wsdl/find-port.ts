import { ANY_NAMESPACE, type XmlElement } from '#lib/xml';
import { WSDL } from '../namespaces.js';
import type { PolicyOperation } from '../policy.js';
import type { Documents } from './documents.js';

/** For each of WS-Policy Attachment's subjects (§4.1), the WSDL elements that its policies hang on. */
export interface OperationSubjects {
  readonly name: PolicyOperation | undefined;
  /** False for KeyExchangeToken, which is refused under any policy. */
  readonly isServed: boolean;
  readonly shared: readonly XmlElement[];
  readonly input: readonly XmlElement[];
  readonly output: readonly XmlElement[];
  readonly faults: readonly XmlElement[];
}

const OPERATIONS: readonly (readonly [RegExp, PolicyOperation])[] = [
  [/collection|batch/i, 'batch'],
  [/validate/i, 'validate'],
  [/renew/i, 'renew'],
  [/cancel/i, 'cancel'],
  [/issue/i, 'issue'],
];

function definitionsOf(documents: Documents, kind: string): XmlElement[] {
  return documents.all.flatMap(({ root }) => root.children(WSDL, kind));
}

/** Hand-made WSDLs get the namespace wrong, so it only parts equal names. */
function definitionNamed(documents: Documents, kind: string, from: XmlElement, attribute: string): XmlElement {
  const qualified = from.attribute(attribute)?.trim() ?? '';
  const [name, prefix = ''] = qualified.split(':').reverse();
  const named = definitionsOf(documents, kind).filter((it) => it.attribute('name') === name);
  const namespace = from.namespacesInScope().get(prefix);
  const [found, another] =
    named.length > 1 ? named.filter((it) => it.parent?.attribute('targetNamespace') === namespace) : named;
  if (!found || another) throw documents.problem(from, `there is no single ${kind} "${qualified}"`);
  return found;
}

export function portsOf(documents: Documents): XmlElement[] {
  return definitionsOf(documents, 'service').flatMap((service) => service.children(WSDL, 'port'));
}

export function findPort(documents: Documents, name: string | undefined): XmlElement {
  const ports = portsOf(documents);
  const [port, another] = ports.filter((it) => name === undefined || it.attribute('name') === name);
  if (port && !another) return port;
  const names = ports.map((it) => it.attribute('name')).join(', ');
  throw documents.problem(
    documents.main.root,
    names ? `set port to exactly one of ${names}` : 'it has no service with a port',
  );
}

function operationNamed(bound: XmlElement, abstract: XmlElement | undefined): PolicyOperation | undefined {
  const action =
    abstract?.child(WSDL, 'input')?.attribute('Action', ANY_NAMESPACE) ??
    bound.elements.find((it) => it.attribute('soapAction'))?.attribute('soapAction');
  const words = [action?.split('/').at(-1), bound.attribute('name')];
  return words.map((word = '') => OPERATIONS.find(([pattern]) => pattern.test(word))?.[1]).find(Boolean);
}

export function subjectsOf(documents: Documents, port: XmlElement): OperationSubjects[] {
  const binding = definitionNamed(documents, 'binding', port, 'binding');
  const portType = definitionNamed(documents, 'portType', binding, 'type');
  const operations = binding.children(WSDL, 'operation');
  if (operations.length === 0 || operations.length > 100)
    throw documents.problem(binding, 'a binding needs 1 to 100 operations');
  return operations.map((bound) => {
    const abstract = portType
      .children(WSDL, 'operation')
      .find((it) => it.attribute('name') === bound.attribute('name'));
    const message = (direction: string): XmlElement[] => [
      ...bound.children(WSDL, direction),
      ...(abstract?.children(WSDL, direction) ?? []).flatMap((it) => [
        it,
        definitionNamed(documents, 'message', it, 'message'),
      ]),
    ];
    return {
      name: operationNamed(bound, abstract),
      isServed: !/^(KET|KeyExchange)/i.test(bound.attribute('name') ?? ''),
      shared: [port, port.parent, binding, portType, bound, abstract].filter((it) => it !== undefined),
      input: message('input'),
      output: message('output'),
      faults: message('fault'),
    };
  });
}
