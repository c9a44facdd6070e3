import type { XmlElement } from '#lib/xml';
import { bootstrapsOf, hasMessageSecurity, isEmpty, type Policy, type SupportingToken } from '../policy.js';
import { Unenforced } from './assertions.js';

/** Where a policy's pieces stand in its WSDL. */
export interface Places {
  readonly binding: XmlElement;
  readonly suite: XmlElement | undefined;
  readonly supporting: readonly XmlElement[];
}

function bindingProblem(policy: Policy): string | false {
  const { binding, token, recipientToken, timestamp, request, supporting } = policy;
  if (!hasMessageSecurity(policy)) return false;
  if (!policy.suite) return 'It needs an AlgorithmSuite';
  if (!timestamp && isEmpty(request.signed) && !supporting.some(({ signed }) => signed))
    return 'It signs nothing, so no key is proved. Add IncludeTimestamp or SignedParts';
  if (binding === 'symmetric') return token?.kind === 'username' && 'Keycloak gives no password to make a key from';
  if (token?.kind !== 'x509' || recipientToken?.kind !== 'x509') return 'Both its tokens must be X509Tokens';
  return (
    token.derivedKeys !== undefined && "A key that is derived for the initiator does not prove the initiator's own"
  );
}

function supportingProblem({ token, endorsing }: SupportingToken, index: number, policy: Policy): string | false {
  if (
    policy.supporting.slice(0, index).some((earlier) => earlier.token.kind === token.kind) ||
    (token.kind !== 'x509' && token.kind === policy.token?.kind)
  )
    return 'A request may hold one token of a kind';
  if (!endorsing) {
    const isSent = token.inclusion !== 'Never' && token.inclusion !== 'AlwaysToInitiator';
    return token.kind === 'context' ? 'A context must endorse' : !isSent && 'It is neither sent nor used';
  }
  if (token.kind === 'username') return 'Keycloak gives no password to make a key from';
  if (token.kind === 'x509' && token.derivedKeys) return "A derived key does not prove a certificate's own";
  return (
    !hasMessageSecurity(policy) && !policy.timestamp && 'It has nothing to endorse. Add a binding with IncludeTimestamp'
  );
}

/** A suite that is only named, as under a plain transport binding, does no harm. */
export function suiteProblem(policy: Policy): string | false {
  const { suite, request, reply, encryptSignature, supporting, binding } = policy;
  if (!suite || !hasMessageSecurity(policy)) return false;
  // CXF and WCF encrypt a password unasked.
  const hidesToken = supporting.some(({ encrypted, token }) => encrypted || token.kind === 'username');
  const encrypts = !isEmpty(request.encrypted) || !isEmpty(reply.encrypted) || encryptSignature || hidesToken;
  const cure = 'Name Basic256Sha256 or Basic128 in this WSDL and in the copies that clients have';
  if (suite.rsa15 && (encrypts || binding === 'symmetric'))
    return `RSA 1.5 is open to Bleichenbacher's attack. ${cure}`;
  return !suite.cipher && encrypts && `Triple DES is too weak. ${cure}`;
}

/** Refuses what is made of known assertions, and yet cannot be enforced. */
export function checkServable(policy: Policy, places: Places): void {
  const problems: (readonly [XmlElement | undefined, string | false])[] = [
    [places.binding, bindingProblem(policy)],
    [
      places.binding,
      bootstrapsOf(policy).some((it) => bootstrapsOf(it).length > 0) && 'A context cannot be opened within a context',
    ],
    [places.suite, suiteProblem(policy)],
    ...policy.supporting.map(
      (token, index) => [places.supporting[index], supportingProblem(token, index, policy)] as const,
    ),
  ];
  const [element = places.binding, problem] = problems.find(([, found]) => found) ?? [];
  if (problem) throw new Unenforced(element, problem);
}
