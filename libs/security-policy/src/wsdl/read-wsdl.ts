import { isDeepStrictEqual } from 'node:util';
import { Files } from '#lib/files';
import { XmlError, type Tag, type XmlElement } from '#lib/xml';
import {
  hasMessageSecurity,
  isEmpty,
  union,
  type EndpointPolicy,
  type Parts,
  type Policy,
  type PolicyOperation,
} from '../policy.js';
import { Assertions, Unenforced } from './assertions.js';
import { suiteProblem } from './check-servable.js';
import { Documents, WsdlError } from './documents.js';
import { findPort, portsOf, subjectsOf, type OperationSubjects } from './find-port.js';
import { hasFlag, isPolicy, Normalizer, type Alternative } from './normalize.js';
import { publish, type Publication } from './publish.js';
import { readParts, readPolicy } from './read-policy.js';

export { WsdlError };

export interface ShopWsdl {
  readonly port: string;
  readonly operations: EndpointPolicy['operations'];
  /** The WSDL, then the files that it names, each with its path from the WSDL's folder. */
  readonly files: readonly { readonly path: string; readonly name: string }[];
  readonly warnings: readonly string[];
  publish(publication: Publication): Tag[];
}

/** Whether an assertion is one that a client may leave out, or is part of one. */
function isOptional(element: XmlElement | undefined): boolean {
  return element !== undefined && (hasFlag(element, 'Optional') || isOptional(element.parent));
}

function partsIn(alternative: Alternative, alsoInInput: ReadonlySet<XmlElement>): Parts {
  const assertions = new Assertions(
    alternative.filter(
      ({ element }) => /^(Signed|Encrypted)Parts$/.test(element.localName) || !alsoInInput.has(element),
    ),
  );
  const parts = readParts(assertions);
  assertions.finish();
  return parts;
}

class PortReader {
  readonly warnings = new Set<string>();
  private readonly normalizer: Normalizer;

  constructor(
    private readonly documents: Documents,
    private readonly port: XmlElement,
  ) {
    this.normalizer = new Normalizer(documents);
  }

  operations(): EndpointPolicy['operations'] {
    const external = this.documents.all
      .flatMap(({ root }) => root.subtree())
      .find((it) => isPolicy(it, 'PolicyAttachment'));
    if (external) throw new Unenforced(external, 'Put a PolicyReference into the binding');
    const subjects = subjectsOf(this.documents, this.port);
    const operations: Partial<Record<PolicyOperation, Policy[]>> = {};
    for (const operation of subjects.filter(({ isServed }) => isServed)) {
      // Read even where an earlier operation decides: its clients count on this policy.
      const alternatives = this.alternativesOf(operation);
      if (!operation.name) continue;
      const first = (operations[operation.name] ??= alternatives);
      if (!isDeepStrictEqual(first, alternatives))
        this.warnings.add(`its ${operation.name} operations have different policies, and only the first is served`);
    }
    // A port with one operation for everything, or with Validate alone.
    const first = subjects.find(({ name }) => name) ?? subjects[0];
    return { ...operations, issue: operations.issue ?? (first ? this.alternativesOf(first) : []) };
  }

  private alternativesOf({ shared, input, output, faults }: OperationSubjects): Policy[] {
    const [onFault] = this.normalizer.attachedTo(faults).at(-1) ?? [];
    if (onFault) throw new Unenforced(onFault.element, 'Faults are sent in clear');
    const alternatives = this.normalizer.attachedTo([...shared, ...input]);
    const inInput = new Set(alternatives.flat().map(({ element }) => element));
    const inShared = new Set(this.normalizer.attachedTo(shared).flatMap((it) => it.map(({ element }) => element)));
    const outputs = this.normalizer.attachedTo(output);
    return this.readEach(alternatives, (alternative) => {
      const request = readPolicy(new Assertions(alternative), this.port);
      const common = alternative.filter(({ element }) => inShared.has(element));
      const [reply] = this.readEach(outputs, (it) => partsIn([...common, ...it], inInput));
      return this.withReply(request, reply);
    });
  }

  private withReply(request: Policy, reply: Parts): Policy {
    const policy = { ...request, reply };
    const problem = suiteProblem(policy);
    if (problem) throw this.documents.problem(this.port, `${policy.suite?.name} is not enforced here. ${problem}`);
    return withTransportProtection(policy);
  }

  /** A client can do without what is Optional, so only the alternatives with it are dropped. */
  private readEach<Result>(
    alternatives: readonly Alternative[],
    read: (it: Alternative) => Result,
  ): [Result, ...Result[]] {
    let dropped: Unenforced | undefined;
    const [first, ...rest] = alternatives.flatMap((alternative) => {
      try {
        return [read(alternative)];
      } catch (error) {
        if (!(error instanceof Unenforced) || !isOptional(error.element)) throw error;
        dropped = error;
        this.warnings.add(
          `${this.documents.placeOf(error.element)}: ${error.element.tagName} is optional, and is not offered`,
        );
        return [];
      }
    });
    if (!first)
      throw dropped ?? this.documents.problem(this.port, 'its policy has no alternative, so it admits nothing');
    return [first, ...rest];
  }
}

/** Without message security it is TLS that signs and encrypts (§7.3), so whatever asks for either needs it. */
function withTransportProtection(policy: Policy): Policy {
  const { request, reply, supporting } = policy;
  const parts = [request.signed, request.encrypted, reply.signed, reply.encrypted].reduce(union);
  const needsTls = !isEmpty(parts) || supporting.some(({ signed, encrypted }) => signed || encrypted);
  const within = (token: Policy['supporting'][number]['token']): typeof token =>
    token.kind === 'context' ? { ...token, bootstrap: withTransportProtection(token.bootstrap) } : token;
  return {
    ...policy,
    tls: policy.tls || (needsTls && !hasMessageSecurity(policy)),
    token: policy.token && within(policy.token),
    supporting: supporting.map((each) => ({ ...each, token: within(each.token) })),
  };
}

export function portNamesIn(file: string): string[] {
  return portsOf(new Documents(file, new Files())).map((port) => port.attribute('name') ?? '');
}

/** Reads the policy of one port. Throws WsdlError if there is anything in it that would not be enforced. */
export function readWsdl(file: string, portName?: string, files: Files = new Files()): ShopWsdl {
  const documents = new Documents(file, files);
  const port = findPort(documents, portName);
  const reader = new PortReader(documents, port);
  try {
    return {
      port: port.attribute('name') ?? '',
      operations: reader.operations(),
      files: documents.all.map((document) => ({ path: document.file, name: documents.nameOf(document.file) })),
      warnings: [...reader.warnings],
      publish: (publication) => documents.all.map((document) => publish(documents, document, publication)),
    };
  } catch (error) {
    if (error instanceof Unenforced) throw documents.problem(error.element, error.message);
    throw error instanceof XmlError ? documents.problem(port, error.message) : error;
  }
}
