import type { OperationName } from '#lib/trust';
import { Bean } from './spring/bean.js';

const stock = (...types: string[]): (() => Bean[]) => {
  const beans = types.map((type) => new Bean(type));
  return () => beans;
};

/** DefaultSecurityTokenServiceProvider makes the operations that it is not given, with these parts. */
function builtInOperation(provider: Bean): Bean {
  return new Bean(provider.name, [
    ...provider.names.map((name) => [name, () => provider.get(name)] as const),
    ['tokenProviders', stock('SAMLTokenProvider')],
    ['tokenValidators', stock('SAMLTokenValidator', 'UsernameTokenValidator', 'X509TokenValidator')],
    ['tokenRenewers', stock('SAMLTokenRenewer')],
  ]);
}

/** The bean that does an operation for a provider, if it offers that one. */
export function operationOf(provider: Bean, name: OperationName): Bean | undefined {
  const [given] = [`${name}Operation`, `${name}SingleOperation`].flatMap((it) => provider.beans(it));
  return given ?? (provider.type.startsWith('Default') && name !== 'cancel' ? builtInOperation(provider) : undefined);
}

export const OPERATIONS: readonly OperationName[] = ['issue', 'validate', 'renew', 'cancel'];

/** The operation that says who the STS is: Issue, or else the first that it offers. */
export function mainOperationOf(provider: Bean): Bean | undefined {
  return OPERATIONS.map((name) => operationOf(provider, name)).find(Boolean);
}
