import { Global, Module } from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';
import { Authenticator } from './authentication/authenticator.js';
import { FailedLogins } from './authentication/failed-logins.js';
import { Passwords } from './authentication/passwords.js';
import { SharedFailures } from './authentication/shared-failures.js';
import { UsernameTokenValidator } from './authentication/username-token-validator.js';
import { BasicClaimsHandler } from './claims/basic-claims-handler.js';
import { Claims } from './claims/claims.js';
import { ClaimsResolver } from './claims/claims-resolver.js';
import { Previews } from './issuance/previews.js';
import { RuleInputs } from './claims/rule-inputs.js';
import { UserNames } from './claims/user-names.js';
import { RuleRunner } from './tokens/rule-runner.js';
import { TokenIssuer } from './issuance/token-issuer.js';
import { GenuineTokens } from './tokens/genuine-tokens.js';
import { TokenRecords } from './tokens/token-records.js';
import { Receipts } from './tokens/receipts.js';
import { ReferenceValidator } from './tokens/reference-validator.js';
import { ReissuingRenewer } from './lifecycle/reissuing-renewer.js';
import { Revocations } from './lifecycle/revocations.js';
import { SignedTokenCanceller } from './lifecycle/signed-token-canceller.js';
import { SessionStatus } from './tokens/session-status.js';
import { TokenInspector } from './tokens/token-inspector.js';
import { BaseTokens } from './operations/base-tokens.js';
import { CancelOperation } from './operations/cancel.js';
import { DelegatedUsers } from './operations/delegated-users.js';
import { IssueOperation } from './operations/issue.js';
import { Permissions } from './operations/permissions.js';
import { RenewOperation } from './operations/renew.js';
import { TokenService } from './operations/token-service.js';
import { ValidateOperation } from './operations/validate.js';
import { ReplayCache } from './ports.js';
import { Providers } from './providers.js';
import { Records } from './records.js';
import { Sealer } from './sealer.js';

const SERVICES = [
  Authenticator,
  Claims,
  FailedLogins,
  TokenRecords,
  Previews,
  Providers,
  Records,
  Revocations,
  RuleRunner,
  Sealer,
  SessionStatus,
  TokenInspector,
  TokenService,
  UserNames,
];

@Global()
@Module({
  imports: [DiscoveryModule],
  providers: [
    ...SERVICES,
    { provide: ReplayCache, useExisting: Records },
    IssueOperation,
    ValidateOperation,
    RenewOperation,
    CancelOperation,
    BaseTokens,
    BasicClaimsHandler,
    ClaimsResolver,
    DelegatedUsers,
    GenuineTokens,
    Passwords,
    Permissions,
    Receipts,
    ReferenceValidator,
    ReissuingRenewer,
    RuleInputs,
    SharedFailures,
    SignedTokenCanceller,
    TokenIssuer,
    UsernameTokenValidator,
  ],
  exports: [...SERVICES, ReplayCache],
})
export class TrustModule {}
