export { adminClient } from './admin-client.js';
export { describeFailure, statusOf } from './failures.js';
export { DirectorySettings, KeycloakSettings } from './keycloak-settings.js';
export { KeycloakModule } from './keycloak.module.js';
export { OidcClient, type Tokens } from './oidc-client.js';
export { FIELD_RIGHTS, PROFILE, upnFieldOf, type Profile } from './admin-reads.js';
export { doubtOf } from './chosen-values.js';
export { PASSWORD_OR_PASSKEY, STEP_LABELS } from './login-steps.js';
export { realmTerms } from './returning/realm-terms.js';
