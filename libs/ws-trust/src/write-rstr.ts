import type { Dialect, Grant, KeyRequest, KeyType, TrustResponse } from '#lib/trust';
import { formatDateTime, vocabulary, wsu, type Content, type Tag } from '#lib/xml';
import { ADDRESSING, ADDRESSING_VERSIONS, POLICY, POLICY_VERSIONS } from './namespaces.js';
import type { AppliesTo } from './read-applies-to.js';
import type { Rst } from './read-rst.js';
import { uriOfTokenType } from './token-types.js';
import { OPERATION_NAMES, spelledIn, type TrustVersion } from './trust-version.js';
import { referenceTo, tokenAsXml } from './write-token.js';

function echoAppliesTo({ address, element }: AppliesTo): Tag {
  const wsp = vocabulary('wsp', POLICY_VERSIONS.find((uri) => uri === element?.namespace) ?? POLICY);
  const wsa = vocabulary(
    'wsa',
    ADDRESSING_VERSIONS.find((uri) => uri === element?.elements[0]?.namespace) ?? ADDRESSING,
  );
  return wsp('AppliesTo', {}, wsa('EndpointReference', {}, wsa('Address', {}, address)));
}

/** WS-Trust §4.4.3. A key that the caller chose is not sent back. */
function writeProof({ delivery }: Grant, { wst, namespace }: TrustVersion): Content {
  const secret = (type: string, bytes: Buffer): Tag =>
    wst('BinarySecret', { Type: `${namespace}/${type}` }, bytes.toString('base64'));
  if (!delivery) return undefined;
  if ('secret' in delivery) return wst('RequestedProofToken', {}, secret('SymmetricKey', delivery.secret));
  return [
    wst('RequestedProofToken', {}, wst('ComputedKey', {}, `${namespace}/CK/PSHA1`)),
    wst('Entropy', {}, secret('Nonce', delivery.serverEntropy)),
  ];
}

/** A caller who expects one kind of key and gets another must be told. */
function expectedKeyType({ type, useKey, entropy }: KeyRequest = {}): KeyType | undefined {
  return type ?? (useKey ? 'public' : entropy && 'symmetric');
}

function writeGrant(grant: Grant, { request, appliesTo }: Rst, trust: TrustVersion, status: Content): Content {
  const { wst, namespace, keyTypes } = trust;
  const { dialect, operation, key } = request;
  const typeUri = request.tokenTypeUri ?? uriOfTokenType(grant.token.type, namespace);
  const keyType = wst('KeyType', {}, keyTypes[grant.keyType]);
  const parts: Record<Dialect['responseParts'][number], Content> = {
    tokenType: wst('TokenType', {}, typeUri),
    token: [
      wst('RequestedSecurityToken', {}, tokenAsXml(grant.token, dialect)),
      (grant.token.type !== 'jwt' || dialect.refersToJwt) && [
        wst('RequestedAttachedReference', {}, referenceTo(grant.token, typeUri, true)),
        wst('RequestedUnattachedReference', {}, referenceTo(grant.token, typeUri, false)),
      ],
    ],
    scope: appliesTo && echoAppliesTo(appliesTo),
    lifetime: wst(
      'Lifetime',
      {},
      wsu('Created', {}, formatDateTime(grant.issuedAt)),
      wsu('Expires', {}, formatDateTime(grant.expiresAt)),
    ),
    proof: writeProof(grant, trust),
    keySize: grant.keySizeBits !== undefined && wst('KeySize', {}, String(grant.keySizeBits)),
    requestType: wst('RequestType', {}, `${namespace}/${OPERATION_NAMES[operation]}`),
    keyType,
    keyTypeIfNotAsAsked: (expectedKeyType(key) ?? grant.keyType) !== grant.keyType && keyType,
    status,
  };
  return dialect.responseParts.map((name) => parts[name]);
}

export function writeRstr(rst: Rst, { grant, status, cancelled }: TrustResponse): Tag {
  const trust = spelledIn(rst.request.dialect, rst.trust);
  const { wst, namespace } = trust;
  const verdict =
    status &&
    wst(
      'Status',
      {},
      wst('Code', {}, `${namespace}/status/${status.valid ? 'valid' : 'invalid'}`),
      wst('Reason', {}, status.reason),
    );
  const isStatusOnly = status && rst.request.tokenType === undefined;
  return wst(
    'RequestSecurityTokenResponse',
    { Context: rst.context },
    grant
      ? writeGrant(grant, rst, trust, verdict)
      : [isStatusOnly && wst('TokenType', {}, `${namespace}/RSTR/Status`), verdict],
    cancelled && wst('RequestedTokenCancelled'),
  );
}
