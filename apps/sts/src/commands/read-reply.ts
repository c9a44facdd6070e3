import type { XmlElement } from '#lib/xml';

export interface ReplyFacts {
  readonly fault?: { readonly code?: string; readonly reason?: string; readonly requestId?: string };
  readonly token?: XmlElement;
  readonly expires?: string;
  readonly valid?: boolean;
  readonly reason?: string;
  readonly cancelled?: boolean;
}

export function firstNamed(root: XmlElement | undefined, ...names: string[]): XmlElement | undefined {
  return root?.subtree().find(({ localName }) => names.includes(localName));
}

/** Reads the reply of any STS, for people: nothing here is believed. */
export function readReply(root: XmlElement): ReplyFacts {
  const fault = firstNamed(root, 'Fault');
  if (fault) {
    const code = firstNamed(firstNamed(fault, 'Subcode') ?? fault, 'faultcode', 'Value')?.value;
    return {
      fault: {
        code,
        reason: firstNamed(fault, 'faultstring', 'Text')?.value,
        requestId: firstNamed(fault, 'RequestId')?.value,
      },
    };
  }
  const status = firstNamed(root, 'Status');
  return {
    token: firstNamed(root, 'RequestedSecurityToken')?.elements[0],
    expires: firstNamed(firstNamed(root, 'Lifetime'), 'Expires')?.value,
    valid: firstNamed(status, 'Code')?.value.endsWith('/valid'),
    reason: firstNamed(status, 'Reason')?.value,
    cancelled: firstNamed(root, 'RequestedTokenCancelled') && true,
  };
}
