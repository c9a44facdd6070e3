import type { KeyType, OperationName } from '#lib/trust';
import { vocabulary, type Vocabulary } from '#lib/xml';
import { IDENTITY, TRUST_13, TRUST_2005 } from './namespaces.js';

export interface TrustVersion {
  readonly namespace: string;
  readonly wst: Vocabulary;
  readonly keyTypes: Readonly<Record<KeyType, string>>;
}

function version(namespace: string, bearer: string): TrustVersion {
  const keyTypes = { bearer, symmetric: `${namespace}/SymmetricKey`, public: `${namespace}/PublicKey` };
  return { namespace, wst: vocabulary('wst', namespace), keyTypes };
}

export const WS_TRUST_13 = version(TRUST_13, `${TRUST_13}/Bearer`);
export const WS_TRUST_2005 = version(TRUST_2005, `${IDENTITY}/NoProofKey`);

export const OPERATION_NAMES: Readonly<Record<OperationName, string>> = {
  issue: 'Issue',
  validate: 'Validate',
  renew: 'Renew',
  cancel: 'Cancel',
};
