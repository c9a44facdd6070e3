import { z } from 'zod';
import { text, path, flag, count, names, location, metadataOptions } from './fields.js';

export const claim = z.strictObject({
  name: text('The name by which relying parties list the claim. A built-in name replaces that claim.'),
  uri: text("The claim's type in tokens.").optional(),
  source: text('Where its values come from.').optional(),
  attribute: text('The attribute to read, for the source `attribute`.').optional(),
  client: text('The client whose roles are read, for the source `clientRoles`.').optional(),
  values: z.array(text('The values, for the source `fixed`.')).optional(),
  nameFormat: text("The attribute's NameFormat in SAML 2.0. Defaults to the URI for unspecified.").optional(),
});

export const saml = z.strictObject({
  consumerUrls: z
    .array(
      z.union([
        text('A URL.'),
        z.strictObject({ url: text('The URL.'), index: count('The index by which requests name it.', 0) }),
      ]),
    )
    .optional()
    .meta({
      description:
        'The assertion consumer URLs. The first is the default. An entry can also be `{ url, index }`. Beside `metadata`, an empty list switches SAML sign-in off.',
    }),
  logoutUrl: text('The URL that receives logout requests and responses.').optional(),
  logoutResponseUrl: text('The URL that receives logout responses, if that is another one.').optional(),
  logoutBinding: z.enum(['redirect', 'post']).optional().meta({
    description: 'How logout messages are sent. Defaults to what its metadata offers, and else to `redirect`.',
  }),
  certificates: z
    .array(path('A certificate file.'))
    .optional()
    .meta({ description: 'The certificates that sign its requests.' }),
  requireSignedRequests: flag(
    'Refuses sign-in requests that are not signed. Defaults to what its metadata says.',
  ).optional(),
  allowSha1: flag('Accepts its requests when signed with SHA-1. What the STS signs does not change.').default(false),
  passwordPost: flag("Lets a program post a user name and a password for its assertion, as to AD FS's form.").default(
    false,
  ),
  sign: z
    .enum(['assertion', 'response', 'both'])
    .default('assertion')
    .meta({ description: 'The part of a response that is signed.' }),
});

export const relyingParty = z.strictObject({
  name: text('The name that users, the log and the console see. Defaults to its identifier.').optional(),
  enabled: flag(
    'If false, requests for it are refused, even where a shorter identifier or a pattern would match.',
  ).default(true),
  audience: text(
    'Its identifier, which must match exactly. Set one of `audience`, `identifiers` and `audiencePattern`, or `metadata`. Beside `metadata`, it picks the entity.',
  ).optional(),
  identifiers: z.array(text('Its identifiers, which match by prefix as in AD FS.')).min(1).optional(),
  audiencePattern: text(
    'An RE2 pattern that the whole identifier must match. It cannot use back-references or look-arounds.',
  ).optional(),
  metadata: location(
    'The file or https URL of its SAML or WS-Federation [metadata](metadata.md), which gives its identifier, certificates and URLs.',
  ).optional(),
  ...metadataOptions,
  tokenType: z.enum(['saml2', 'saml11', 'jwt']).optional().meta({
    description: 'The token type for requests that name none. Defaults to SAML 2.0, and to SAML 1.1 below /adfs.',
  }),
  keyType: z.enum(['bearer', 'symmetric']).optional().meta({
    description: 'The key type for requests that name none. Defaults to `bearer`. `symmetric` needs `certificate`.',
  }),
  notBeforeSkewSeconds: count('How long before its issue a token is valid.', 0, 86_400).optional(),
  recipient: text('The Recipient in the SubjectConfirmationData of SAML 2.0, which RFC 7522 needs.').optional(),
  lifetimeSeconds: count(
    'The lifetime of its tokens, and the longest that a request may ask for. Defaults to `tokenLifetimeSeconds`.',
  ).optional(),
  nameId: z
    .strictObject({
      source: z.enum(['username', 'email', 'id', 'attribute', 'pairwise']).optional().meta({
        description:
          "The value that becomes the token's subject. `pairwise` is a stable id that differs for each party. Defaults to `username`, or to `email` if that is the first NameIDFormat in its metadata.",
      }),
      attribute: text('The attribute to read, for the source `attribute`.').optional(),
      format: text(
        'A URI, or one of `unspecified`, `emailAddress`, `persistent` and `X509SubjectName`. `byCredential` chooses [as CXF does](move-from-cxf.md#name-formats). The default follows the source.',
      ).optional(),
      qualifier: text('Its NameQualifier.').optional(),
    })
    .prefault({}),
  claimsProviders: z
    .array(text('Whose users it admits: `AD AUTHORITY` for your own, or a name from `trust.issuers`. Defaults to all.'))
    .min(1)
    .optional(),
  requireRole: text('A realm role that the user must hold.').optional(),
  claims: z
    .array(text('The names or URIs of the claims that it may get. Without a list, it may ask for any claim.'))
    .optional(),
  defaultClaims: z
    .array(
      text(
        'The claims in the token when the request asks for none. Defaults to `claims`, or else to name, email and role.',
      ),
    )
    .optional(),
  claimRules: path('A file of AD FS issuance transform rules, in place of `claims` and `nameId`.').optional(),
  authorizationRules: path('A file of AD FS issuance authorization rules.').optional(),
  additionalAuthenticationRules: path(
    'A file of rules that decide who needs a second factor for this party.',
  ).optional(),
  alwaysAuthenticate: flag('Makes users log in anew at every browser sign-in.').default(false),
  saml: saml
    .optional()
    .meta({ description: 'Switches SAML 2.0 sign-in on. Metadata with a consumer for HTTP-POST does so too.' }),
  signOutUrls: z
    .array(text('A URL.'))
    .optional()
    .meta({ description: 'Further URLs to which a browser may return after a sign-out.' }),
  delegation: z
    .strictObject({
      callers: names('The only callers who may act for other users here, by user name, `DOMAIN\\name` or account id.'),
      actAsCallers: names('Further callers who may use ActAs only.').optional(),
      onBehalfOfCallers: names('Further callers who may use OnBehalfOf only.').optional(),
      byName: flag('Lets these callers name a user without any proof of that user.').optional(),
    })
    .optional(),
  replyUrls: z
    .array(
      text(
        'The URLs that may receive its tokens by WS-Federation. The first is the default. An empty list leaves out those of `metadata`.',
      ),
    )
    .optional(),
  signatureAlgorithm: z
    .enum(['rsa-sha1', 'rsa-sha256', 'rsa-sha384', 'rsa-sha512'])
    .optional()
    .meta({ description: 'The algorithm that signs its tokens. Defaults to SHA-256.' }),
  certificate: path('Its RSA certificate, for which tokens and symmetric keys are encrypted.').optional(),
  encrypt: flag('Encrypts its tokens.').default(false),
  encryptionAlgorithm: z.enum(['aes128-gcm', 'aes256-gcm', 'aes128-cbc', 'aes256-cbc']).optional().meta({
    description:
      'The cipher of its encrypted tokens. Defaults to the best that its metadata lists, or else to `aes256-gcm`.',
  }),
});
