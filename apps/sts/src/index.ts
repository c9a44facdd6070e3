import 'reflect-metadata';

export {
  AccountDirectory,
  AttributeStore,
  ClaimsHandler,
  ClaimUnreadable,
  InvalidToken,
  PasswordValidator,
  TokenCanceller,
  TokenProvider,
  TokenRenewer,
  TokenStore,
  TokenValidator,
  unavailable,
  type ClaimQuery,
  type GenuineToken,
  type IssuedToken,
  type LoginResult,
  type PortFact as Fact,
  type PresentedToken,
  type Principal,
  type Provenance,
  type StoreAnswer,
  type StoreQuery,
  type TokenSpec,
} from '#lib/trust';
export { serve, type RunningSts } from './server/serve.js';
export { StsModule, type StsOptions } from './sts.module.js';
