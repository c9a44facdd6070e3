import { z } from 'zod';
import { endpoint, limits } from './schema/endpoints.js';
import { text, path, secret, flag, count, webAddress, ipRanges, location, metadataOptions } from './schema/fields.js';
import { certificateTrust, heldKeySource, keySource, sealingSecret } from './schema/keys.js';
import { claim, relyingParty } from './schema/relying-party.js';
import { keycloak, ldap } from './schema/users.js';

const addresses = z
  .array(text('Some of the servers, each as `host:port`.').regex(/^[^\s/@]+:\d{1,5}$/, 'expected host:port'))
  .min(1);

export const SettingsSchema = z.strictObject({
  issuer: text(
    "The issuer's name in tokens. It must be the same on all instances. Defaults to `publicUrl`.",
  ).optional(),
  publicUrl: webAddress(
    'The URL at which clients reach the STS. The Host header is never used. The default comes from `host` and `port`.',
  ).optional(),
  host: text('The IP address to listen on. Any but a loopback address needs `tls` or `allowPlainHttp`.').default(
    '127.0.0.1',
  ),
  port: count('The port to listen on.', 1, 65_535).default(8080),
  workers: count('The number of processes that share the listener. 0 starts one for each core.', 0, 64).default(1),
  allowPlainHttp: flag('Allows plain HTTP on a network address, for use behind a proxy that terminates TLS.').default(
    false,
  ),
  trustedProxies: ipRanges(
    'The IP addresses or CIDR ranges of the proxies whose `X-Forwarded-For` header is believed.',
  ).default([]),
  clientCertificateHeader: text("The header in which a trusted proxy forwards the client's TLS certificate.")
    .regex(/^[\w-]+$/, 'expected the name of a header')
    .optional(),
  management: z
    .strictObject({
      host: text('The IP address to listen on.').default('127.0.0.1'),
      port: count('The port to listen on.', 1, 65_535),
    })
    .optional()
    .meta({ description: 'A second listener for health checks and metrics. It asks for no login.' }),
  network: z
    .strictObject({
      intranet: ipRanges("The company's own IP ranges. They decide the claim `insidecorporatenetwork`.").optional(),
    })
    .prefault({}),
  compatibility: z
    .enum(['adfs'])
    .optional()
    .meta({ description: "Uses AD FS's names and token shapes at the endpoints below /adfs." }),
  idpInitiatedSignIn: flag('Lets a SAML 2.0 sign-in start at the STS.').default(true),
  builtInEndpoints: flag(
    'If false, only the listed `endpoints` issue tokens, and the REST and OAuth endpoints are off.',
  ).default(true),
  additionalAuthenticationRules: path(
    'A file of rules that decide who needs a second factor, for all parties.',
  ).optional(),
  branding: z
    .strictObject({
      name: text("The company's name on the sign-in pages.").optional(),
      logo: path('An SVG, PNG, JPEG or WebP file of at most 200 kB.').optional(),
      color: text('The colour of buttons, such as "#0b5cad".')
        .regex(/^#([\da-f]{3}){1,2}$/i, 'expected a colour such as "#0b5cad", in quotes')
        .optional(),
      supportUrl: text('The link for users who need help.')
        .regex(/^(https?:\/\/|mailto:)\S+$/i, 'expected an http, https or mailto URL')
        .optional(),
    })
    .prefault({}),
  tls: z
    .strictObject({
      ...keySource,
      requestClientCertificate: flag(
        'Asks callers for a TLS certificate, and also serves those who have none.',
      ).default(false),
    })
    .optional(),
  watchFiles: flag('Reloads the settings when their file, or a file that they name, has changed.').default(true),
  dataDir: path('The folder of the generated keys and the embedded store.').default('./data'),
  signing: z
    .strictObject({
      ...heldKeySource,
      algorithm: z
        .enum(['rsa', 'ecdsa'])
        .default('rsa')
        .meta({ description: 'The algorithm of the key that is generated when none is given.' }),
      others: z.array(z.strictObject(heldKeySource)).default([]).meta({
        description: 'Further keys, each given like `signing`. They are published and accepted, and do not sign.',
      }),
    })
    .prefault({}),
  sealing: z
    .strictObject({
      secret: sealingSecret(
        'The secret that seals token ids and stored secrets. By default it is derived from the signing key.',
      ).optional(),
      others: z.array(sealingSecret('Further secrets, which only open what was sealed.')).default([]),
    })
    .prefault({}),
  encryption: z.strictObject(heldKeySource).optional().meta({
    description:
      'The RSA key that callers encrypt for, given like `signing`. Defaults to the signing key. The bindings need it when an ECDSA key signs.',
  }),
  store: z
    .strictObject({
      url: secret('The `redis://` or `rediss://` URL of one Redis or Valkey primary. By default the store is embedded.')
        .regex(/^rediss?:\/\/\S+$/, 'expected a redis:// or rediss:// URL')
        .refine(URL.canParse, 'expected a URL')
        .optional(),
      sentinel: z
        .strictObject({
          name: text('The name by which the sentinels know the primary.'),
          addresses,
          password: secret("The sentinels' own password.").optional(),
        })
        .optional(),
      cluster: z.strictObject({ addresses }).optional(),
      replicas: count(
        'How many replicas must confirm a write. With `sentinel` or `cluster`, it defaults to one if one is online.',
        0,
        10,
      ).optional(),
      username: text('The user name, if the URL holds none.').optional(),
      password: secret('The password, if the URL holds none.').optional(),
      tls: flag('Uses TLS with `sentinel` or `cluster`. `ca` and `cert` imply it.').optional(),
      ca: path("The CA of the servers' certificates.").optional(),
      cert: path('A client certificate for Redis, in PEM.').optional(),
      key: path('Its private key, in PEM.').optional(),
      serverName: text(
        "The TLS server name (SNI) to send and to check. Defaults to each server's host name.",
      ).optional(),
      keyPrefix: text('The prefix of every key.').default('sts:'),
      timeoutSeconds: count('How long a command may take.', 1, 600).default(2),
    })
    .prefault({}),
  keycloak: keycloak.optional(),
  kerberos: z
    .strictObject({
      keytab: path("The keytab of the STS's service account."),
      realms: z.array(text('The Kerberos realms whose users are accepted, in their exact letter case.')).min(1),
      services: z
        .array(
          text(
            'The service names that tickets may be for, such as `HTTP/sts.example.org`. Defaults to that of the host in `publicUrl`.',
          ),
        )
        .min(1)
        .optional(),
    })
    .optional(),
  usersFile: path(
    'A file with a list of `{ username, password, roles, email }`. It alone answers for these names. A user who sends no digest can have a `passwordHash` instead.',
  ).optional(),
  domains: z.array(text('Windows domains whose prefix is removed from a user name, as in `CORP\\alice`.')).default([]),
  directory: z
    .strictObject({
      domain: text(
        'The short name of the Windows domain that claim rules see. Defaults to the first of `domains`, or else to the realm.',
      ).optional(),
      dnsName: text(
        "The domain's DNS name. Without `ldap`, it tells the domain's users from those of other LDAP providers.",
      ).optional(),
      attributes: z
        .record(z.string(), text("Keycloak's name for an LDAP attribute."))
        .default({})
        .meta({ description: "Keycloak's names for LDAP attributes, such as `{ employeeID: employeeNumber }`." }),
      ldap: z
        .strictObject(ldap)
        .optional()
        .meta({ description: 'Reads attributes and groups from Active Directory itself.' }),
      domains: z
        .array(z.strictObject({ domain: text("The domain's short name, such as WEST."), ldap: z.strictObject(ldap) }))
        .default([])
        .meta({ description: 'Further Active Directory domains, each with its own controllers.' }),
      stores: z
        .array(z.strictObject({ name: text('What claim rules call the store.'), ...ldap }))
        .default([])
        .meta({ description: 'Further LDAP attribute stores.' }),
      opaqueIdSecret: sealingSecret(
        'The key of pairwise ids, and of those that _OpaqueIdStore makes. If it changes, they all change.',
      ).optional(),
      passwordChangeUrl: text('The URL that _PasswordExpiryStore gives.').optional(),
    })
    .prefault({}),
  tokenLifetimeSeconds: count('The lifetime of a token, unless the request or the relying party sets another.').default(
    1800,
  ),
  maxTokenLifetimeSeconds: count('The longest lifetime that a request may ask for. A longer one is cut.').default(
    43_200,
  ),
  maxTokenAgeSeconds: count('The longest time from a login to the end of its last renewed or exchanged token.').default(
    86_400,
  ),
  renewAfterExpirySeconds: count(
    'How long after its expiry a token may be renewed, if it was issued with `Renewing OK="true"`.',
    0,
  ).default(1800),
  renewBearerTokens: flag('If false, only a token that is bound to a key is renewed, as by default in CXF.').default(
    true,
  ),
  claims: z.array(claim).default([]),
  relyingParties: z.array(relyingParty).optional().meta({
    description:
      'The services that may get tokens. Without this list and without `relyingPartiesFolder`, the STS issues a token for any audience.',
  }),
  relyingPartiesFolder: path(
    'A folder in which each YAML file is one relying party. If it is empty, none is served.',
  ).optional(),
  noAudience: relyingParty
    .pick({ nameId: true, claims: true, defaultClaims: true, delegation: true, certificate: true })
    .optional()
    .meta({
      description:
        'The `nameId`, `claims`, `defaultClaims`, `delegation` and `certificate` for requests that match no listed party.',
    }),
  allowNoAudience: flag('Serves a request without AppliesTo although relying parties are listed.').default(false),
  trust: z
    .strictObject({
      callers: z
        .strictObject({
          ...certificateTrust,
          mapToUser: z.enum(['cn', 'email', 'upn']).optional().meta({
            description:
              "The part of a certificate that names its user, who must be enabled. Without it, the certificate's subject is the caller.",
          }),
        })
        .optional(),
      publicKeys: z.strictObject(certificateTrust).optional().meta({
        description: 'The only keys that a token may be bound to by UseKey, given like `callers`. Defaults to any key.',
      }),
      issuers: z
        .array(
          z.strictObject({
            name: text("The issuer's name in its tokens.").optional(),
            metadata: location(
              'The file or https URL of its SAML or WS-Federation [metadata](metadata.md), in place of `name` and `certificates`. From an aggregate, `name` picks the entity.',
            ).optional(),
            ...metadataOptions,
            identityProvider: text(
              'Its alias in Keycloak, for users who sign in through it. It then needs no `certificates`.',
            ).optional(),
            ...certificateTrust,
            allowSha1: flag('Accepts its tokens when signed with SHA-1.').default(false),
            claimRules: path('A file of acceptance rules, which turn its claims into ours.').optional(),
          }),
        )
        .default([]),
    })
    .prefault({}),
  delegation: z
    .strictObject({
      role: text(
        "The realm role that allows OnBehalfOf and ActAs, and exchanging, renewing or cancelling other users' tokens.",
      ).default('sts-delegate'),
    })
    .prefault({}),
  admin: z
    .strictObject({
      role: text('The realm role that allows `/admin` and `/metrics`, and cancelling any token.').default('sts-admin'),
    })
    .prefault({}),
  secureConversation: z
    .strictObject({
      cancelNeedsProof: flag('Cancels a security context only in a request that is signed with its key.').default(true),
    })
    .prefault({}),
  peerChannel: z
    .strictObject({
      password: secret('The mesh password, which switches Peer Channel on.').regex(/\S/, 'expected more than spaces'),
    })
    .optional(),
  endpoints: z.array(endpoint).default([]),
  limits: limits.prefault({}),
});

export const UsersSchema = z.array(
  z.strictObject({
    username: text('In any letter case.'),
    password: secret('In clear, because a digest can be checked no other way.').optional(),
    passwordHash: secret('In its place, from keycloak-sts hash-password.')
      .regex(
        /^\$scrypt\$ln=1[4-7],r=8,p=[1-9]\$[A-Za-z\d+/]{22,86}\$[A-Za-z\d+/]{43}$/,
        'expected what keycloak-sts hash-password prints',
      )
      .optional(),
    roles: z.array(text('A role.')).default([]),
    email: text('An address.').optional(),
  }),
);

export type WrittenSettings = z.output<typeof SettingsSchema>;
export type Settings = WrittenSettings & { readonly issuer: string; readonly publicUrl: string };
export type LdapSettings = z.output<z.ZodObject<typeof ldap>>;
export type KeySource = NonNullable<Settings['encryption']>;
export type PartySettings = z.output<typeof relyingParty>;
export type TrustListSettings = z.output<z.ZodObject<typeof certificateTrust>>;
export type IssuerSettings = Settings['trust']['issuers'][number];
