import { AUTHENTICATION_METHODS as METHODS, MULTIPLE_FACTORS, type AuthenticationMethod } from '#lib/trust';

const CLASSES = 'urn:oasis:names:tc:SAML:2.0:ac:classes';
const TYPES = 'http://docs.oasis-open.org/wsfed/authorization/200706/authntypes';

const URIS: readonly (readonly [readonly AuthenticationMethod[], readonly string[]])[] = [
  [['multifactor'], [MULTIPLE_FACTORS, 'https://refeds.org/profile/mfa']],
  [['multifactor', 'kerberos'], ['http://schemas.microsoft.com/claims/wiaormultiauthn']],
  [['kerberos'], [`${METHODS}/windows`, `${CLASSES}:Kerberos`, 'urn:federation:authentication:windows']],
  [
    ['password'],
    [
      `${METHODS}/password`,
      `${CLASSES}:Password`,
      `${CLASSES}:PasswordProtectedTransport`,
      'urn:oasis:names:tc:SAML:1.0:am:password',
    ],
  ],
  [
    ['token'],
    [
      `${METHODS}/unspecified`,
      `${CLASSES}:unspecified`,
      `${TYPES}/default`,
      `${TYPES}/unknown`,
      `${TYPES}/Ssl`,
      'urn:oasis:names:tc:SAML:1.0:am:unspecified',
    ],
  ],
];

/** The methods that a URI in a request stands for. Nothing for one that is not known. */
export function methodsNamedBy(uri: string): readonly AuthenticationMethod[] | undefined {
  return URIS.find(([, uris]) => uris.includes(uri))?.[0];
}
