export abstract class KeycloakSettings {
  /** Without a slash at its end. */
  abstract readonly url: string;
  abstract readonly browserUrl?: string;
  abstract readonly realm: string;
  abstract readonly clientId: string;
  abstract readonly clientSecret?: string;
  abstract readonly adminUsername?: string;
  abstract readonly adminPassword?: string;
  abstract readonly adminRealm?: string;
  abstract readonly loginCacheSeconds: number;
  abstract readonly rememberPasswordSeconds: number;
  abstract readonly timeoutSeconds: number;
  abstract readonly maxConcurrentCalls: number;
  abstract readonly maxQueuedCalls: number;
  abstract readonly trustUnverifiedEmail: boolean;
  abstract readonly ownIdentityProviders: readonly string[];
  abstract readonly hideBuiltInRoles: boolean;
}

export const KEYCLOAK = 'keycloak';

/** How claim rules see Keycloak as Active Directory. */
export abstract class DirectorySettings {
  /** From an LDAP name in lower case to Keycloak's. */
  abstract readonly attributes: ReadonlyMap<string, string>;
}
