import type { XmlElement } from '#lib/xml';
import { ADDRESSING_POLICIES, CXF_SUITES, HTTP_POLICY, SP_11, SP_12, SP_13 } from '../namespaces.js';
import { hasFlag, isPolicy, type Alternative, type Assertion } from './normalize.js';

const FAMILIES = new Map<string, string>([
  ...[SP_11, SP_12, SP_13, CXF_SUITES].map((uri) => [uri, ''] as const),
  ...ADDRESSING_POLICIES.map((uri) => [uri, 'addressing:'] as const),
  [HTTP_POLICY, 'http:'],
]);

/** An assertion that is not enforced here. */
export class Unenforced extends Error {
  constructor(
    readonly element: XmlElement,
    why: string = 'Remove it from the WSDL if no client needs it',
  ) {
    super(`${element.tagName} is not enforced here. ${why}`);
  }
}

/** An assertion of WS-SecurityPolicy has its local name, in whichever version. */
export function nameOf({ namespace, localName }: XmlElement): string {
  return (FAMILIES.get(namespace) ?? `{${namespace}}`) + localName;
}

/** The assertions of one alternative. Readers take what they know, and `finish` refuses the rest. */
export class Assertions {
  private left: Alternative;

  constructor(alternative: Alternative) {
    this.left = alternative;
  }

  /** Reads what is nested in an assertion. Hand-made policies leave out the wsp:Policy between. */
  static within<Result>({ element, nested }: Assertion, read: (inner: Assertions) => Result): Result {
    const bare = element.elements.filter((child) => !isPolicy(child, 'Policy', 'PolicyReference'));
    const withChildren = (child: XmlElement): Assertion => ({
      element: child,
      nested: child.elements.filter((it) => isPolicy(it, 'Policy')).flatMap((it) => it.elements.map(withChildren)),
    });
    const inner = new Assertions([...nested, ...bare.map(withChildren)]);
    const result = read(inner);
    inner.finish();
    return result;
  }

  all(name: string | RegExp): Assertion[] {
    const fits = ({ element }: Assertion): boolean =>
      typeof name === 'string' ? nameOf(element) === name : name.test(nameOf(element));
    const taken = this.left.filter(fits);
    this.left = this.left.filter((assertion) => !fits(assertion));
    // One policy may be attached in two places.
    return [...new Map(taken.map((assertion) => [assertion.element, assertion])).values()];
  }

  one(name: string | RegExp): Assertion | undefined {
    const [first, second] = this.all(name);
    if (second) throw new Unenforced(second.element, `It cannot stand beside ${first?.element.tagName}`);
    return first;
  }

  has(name: string | RegExp): boolean {
    const found = this.all(name);
    for (const flag of found) Assertions.within(flag, () => undefined);
    return found.length > 0;
  }

  finish(): void {
    const unknown = this.left.find(({ element }) => !hasFlag(element, 'Ignorable'));
    if (unknown) throw new Unenforced(unknown.element);
  }
}
