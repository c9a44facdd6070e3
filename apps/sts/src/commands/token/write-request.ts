import { randomUUID } from 'node:crypto';
import {
  ADDRESSING,
  IDENTITY,
  OPERATION_NAMES,
  POLICY,
  SOAP_11,
  SOAP_12,
  uriOfTokenType,
  WS_TRUST_13,
  WS_TRUST_2005,
} from '#lib/ws-trust';
import type { OperationName } from '#lib/trust';
import { writeTimestamp } from '#lib/ws-security';
import { vocabulary, writeXml, WSS, wsse, type Content } from '#lib/xml';

const wsa = vocabulary('a', ADDRESSING);
const wsp = vocabulary('wsp', POLICY);
const identity = vocabulary('ic', IDENTITY);

export interface Order {
  readonly url: string;
  readonly user: string;
  readonly type?: string;
  readonly appliesTo?: string;
  readonly claim?: readonly string[];
  readonly keyType?: 'bearer' | 'symmetric';
  readonly soap11?: boolean;
  /** WS-Trust 2005/02, not 1.3. */
  readonly isOld?: boolean;
}

export function writeRequest(
  operation: OperationName,
  { url, user, type, appliesTo, claim = [], keyType, soap11, isOld }: Order,
  password: string,
  target: Content,
): string {
  const s = vocabulary('s', soap11 ? SOAP_11 : SOAP_12);
  const { wst, namespace, keyTypes } = isOld ? WS_TRUST_2005 : WS_TRUST_13;
  const name = OPERATION_NAMES[operation];
  const passwordType = `${WSS}-username-token-profile-1.0#PasswordText`;
  const login = wsse(
    'UsernameToken',
    {},
    wsse('Username', {}, user),
    wsse('Password', { Type: passwordType }, password),
  );
  const headers = [
    wsa('Action', {}, `${namespace}/RST/${name}`),
    wsa('MessageID', {}, `urn:uuid:${randomUUID()}`),
    wsa('To', {}, url),
  ];
  const rst = wst(
    'RequestSecurityToken',
    {},
    wst('RequestType', {}, `${namespace}/${name}`),
    type && wst('TokenType', {}, uriOfTokenType(type, namespace)),
    operation === 'issue' && keyType && wst('KeyType', {}, keyTypes[keyType]),
    appliesTo && wsp('AppliesTo', {}, wsa('EndpointReference', {}, wsa('Address', {}, appliesTo))),
    claim.length > 0 &&
      wst(
        'Claims',
        { Dialect: IDENTITY },
        claim.map((Uri) => identity('ClaimType', { Uri })),
      ),
    target && wst(`${name}Target`, {}, target),
  );
  return writeXml(
    s('Envelope', {}, s('Header', {}, headers, wsse('Security', {}, writeTimestamp(), login)), s('Body', {}, rst)),
  );
}
