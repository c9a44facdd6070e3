import type { EnvelopeParts } from '#lib/ws-security';
import { vocabulary, type Tag } from '#lib/xml';
import { mustUnderstand, type SoapVersion } from './envelope.js';
import { ADDRESSING, ADDRESSING_VERSIONS } from '#lib/ws-trust';

export interface Addressing {
  readonly namespace: string;
  readonly action?: string;
  readonly messageId?: string;
}

/** Replies go back on the same connection, whatever ReplyTo says. Nothing here decides who gets in. */
export function readAddressing({ header }: EnvelopeParts): Addressing | undefined {
  const headers = header?.elements.filter(({ namespace }) => ADDRESSING_VERSIONS.includes(namespace)) ?? [];
  // zeep can send each header twice, and MSAL spells it messageID.
  const valueOf = (name: string): string | undefined =>
    headers.find(({ localName }) => localName.toLowerCase() === name)?.value;
  return headers[0] && { namespace: headers[0].namespace, action: valueOf('action'), messageId: valueOf('messageid') };
}

export function writeAddressing(
  addressing: Addressing | undefined,
  action: string,
  version: SoapVersion,
  isRequired: boolean = false,
): Tag[] {
  if (!addressing) return [];
  const wsa = vocabulary('a', addressing.namespace);
  const actionHeader = wsa('Action', {}, action);
  if (isRequired) mustUnderstand(actionHeader, version);
  const headers = addressing.messageId ? [actionHeader, wsa('RelatesTo', {}, addressing.messageId)] : [actionHeader];
  // Before WS-Addressing 1.0 every message needs To, and Axis2 refuses a reply without it.
  if (addressing.namespace !== ADDRESSING) headers.push(wsa('To', {}, `${addressing.namespace}/role/anonymous`));
  return headers;
}
