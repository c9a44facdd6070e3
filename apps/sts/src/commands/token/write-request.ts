import { randomUUID } from 'node:crypto';
import {
  ADDRESSING,
  IDENTITY,
  OPERATION_NAMES,
  POLICY,
  SOAP_12,
  TRUST_13,
  uriOfTokenType,
  WS_TRUST_13,
} from '#lib/ws-trust';
import type { OperationName } from '#lib/trust';
import { writeTimestamp } from '#lib/ws-security';
import { vocabulary, writeXml, WSS, wsse, type Content } from '#lib/xml';

const s = vocabulary('s', SOAP_12);
const wsa = vocabulary('a', ADDRESSING);
const wsp = vocabulary('wsp', POLICY);
const identity = vocabulary('ic', IDENTITY);
const { wst } = WS_TRUST_13;

export interface Order {
  readonly url: string;
  readonly user: string;
  readonly type?: string;
  readonly appliesTo?: string;
  readonly claim?: readonly string[];
}

export function writeRequest(
  operation: OperationName,
  { url, user, type, appliesTo, claim = [] }: Order,
  password: string,
  target: Content,
): string {
  const name = OPERATION_NAMES[operation];
  const passwordType = `${WSS}-username-token-profile-1.0#PasswordText`;
  const login = wsse(
    'UsernameToken',
    {},
    wsse('Username', {}, user),
    wsse('Password', { Type: passwordType }, password),
  );
  const headers = [
    wsa('Action', {}, `${TRUST_13}/RST/${name}`),
    wsa('MessageID', {}, `urn:uuid:${randomUUID()}`),
    wsa('To', {}, url),
  ];
  const rst = wst(
    'RequestSecurityToken',
    {},
    wst('RequestType', {}, `${TRUST_13}/${name}`),
    type && wst('TokenType', {}, uriOfTokenType(type, TRUST_13)),
    operation === 'issue' && wst('KeyType', {}, WS_TRUST_13.keyTypes.bearer),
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
