export * from './accounts.js';
export * from './authentication/authenticator.js';
export * from './authentication/distinguished-name.js';
export * from './authentication/failed-logins.js';
export * from './authentication/freshness.js';
export * from './authentication/same-secret.js';
export * from './model/user-name.js';
export * from './compact-jwt.js';
export * from './endpoint-rules.js';
export * from './issuance/check-algorithms.js';
export * from './claims/claims.js';
export * from './issuance/find-party.js';
export * from './claims/name-id.js';
export * from './claims/user-names.js';
export * from './issuance/p-sha1.js';
export * from './issuance/party-certificate.js';
export * from './tokens/session-status.js';
export * from './tokens/token-records.js';
export { isReceiptShaped } from './tokens/receipts.js';
export * from './lifecycle/revocations.js';
export * from './tokens/token-inspector.js';
export * from './model/claims.js';
export * from './model/dialect.js';
export * from './model/errors.js';
export * from './model/identity.js';
export * from './model/messages.js';
export * from './model/request-content.js';
export * from './model/relying-party.js';
export * from './model/settings.js';
export * from './model/tokens.js';
export * from './model/audit-record.js';
export * from './operations/token-service.js';
export * from './own-address.js';
export * from './ports.js';
export * from './providers.js';
export * from './records.js';
export * from './sealer.js';
export * from './trust.module.js';
export * from './model/provenance.js';
export * from './issuance/identifiers.js';
export * from './model/rules.js';
export * from './issuance/previews.js';
export {
  ACCOUNT_CLAIMS,
  GROUP_SID,
  INSTANT_CLAIM,
  LOGIN_CLAIMS,
  METHOD_CLAIM,
  METHOD_NAMES,
  METHOD_REFERENCES,
} from './claims/rule-inputs.js';
export * from './claims/request-claims.js';
export { SecondFactorNeeded } from './claims/authorization.js';
export * from './tokens/rule-runner.js';
export * from './model/web-address.js';
export { namesUser } from './claims/protected-claims.js';
export * from './model/normalize-uri.js';
