export { adminClient } from './admin-client.js';
export { describeFailure, statusOf } from './failures.js';
export { KeycloakSettings } from './keycloak-settings.js';
export { KeycloakModule } from './keycloak.module.js';
export { OidcClient, type Tokens } from './oidc-client.js';
