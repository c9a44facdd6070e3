/** By the names that the settings use. JWS has no SHA-1, so a party that asks for it gets SHA-256 here. */
export const JWS_ALGORITHMS = {
  'rsa-sha1': 'RS256',
  'rsa-sha256': 'RS256',
  'rsa-sha384': 'RS384',
  'rsa-sha512': 'RS512',
  'ecdsa-sha256': 'ES256',
} as const;

export const JWE_CIPHERS = {
  'aes128-gcm': 'A128GCM',
  'aes256-gcm': 'A256GCM',
  'aes128-cbc': 'A128CBC-HS256',
  'aes256-cbc': 'A256CBC-HS512',
} as const;

export const REGISTERED_CLAIMS: readonly string[] = ['iss', 'sub', 'aud', 'jti', 'iat', 'nbf', 'exp', 'ActAs'];
