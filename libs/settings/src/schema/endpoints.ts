import { z } from 'zod';
import { ALGORITHM_SUITES, BUILT_IN_NAMES } from '#lib/security-policy';
import { DELEGATION_TOKENS } from '#lib/trust';
import { text, path, flag, count } from './fields.js';
import { certificateTrust } from './keys.js';

export const endpoint = z.strictObject({
  path: text('A new path, or the path of a built-in endpoint to change. It matches in any letter case.').regex(
    /^(\/[\w.~-]+)+$/,
    'expected a path such as /services/sts',
  ),
  enabled: flag('If false, the endpoint is off.').default(true),
  protocol: z.enum(['soap', 'rest']).optional().meta({
    description: 'With `rest`, the REST interface is served at `token` below the path. Defaults to `soap`.',
  }),
  policy: z.enum(BUILT_IN_NAMES).optional().meta({ description: 'A built-in security policy.' }),
  wsdl: path('A WSDL file whose policy is enforced and published, in place of `policy`.').optional(),
  port: text('The port of the WSDL, if it has several.').optional(),
  dialect: z
    .enum(['cxf', 'adfs'])
    .optional()
    .meta({ description: 'The shape of its replies. With `adfs`, the AD FS MEX lists it. Defaults to `cxf`.' }),
  operations: z
    .array(z.enum(['issue', 'validate', 'renew', 'cancel']))
    .optional()
    .meta({ description: 'The operations that it offers. Defaults to all.' }),
  tokenExchange: flag('If false, Validate gives only a status here, and never a new token.').optional(),
  delegationTokens: z
    .array(z.enum(DELEGATION_TOKENS))
    .optional()
    .meta({ description: 'The kinds of token that OnBehalfOf and ActAs may hold here. Defaults to all.' }),
  callers: z
    .strictObject(certificateTrust)
    .optional()
    .meta({ description: 'Whose certificates count here, in place of `trust.callers`, and given like it.' }),
  tlsClients: z.strictObject(certificateTrust).optional().meta({
    description:
      'Admits only requests with a TLS client certificate that this trusts, given like `trust.callers`. Such a certificate can also name the caller.',
  }),
  issuers: z
    .array(text('The names from `trust.issuers` whose tokens count here, besides our own. Defaults to all.'))
    .optional(),
  trustVersion: z
    .enum(['1.3', '2005'])
    .optional()
    .meta({ description: 'The WS-Trust version that its WSDL states. Both are served. Defaults to `1.3`.' }),
  allowSha1: flag('Accepts message signatures with SHA-1. It is on for the bindings, and off elsewhere.').optional(),
  algorithmSuite: z
    .enum(ALGORITHM_SUITES)
    .optional()
    .meta({ description: 'The algorithm suite that its WSDL states. Defaults to `Basic256Sha256`.' }),
  encryptBeforeSigning: flag('Has its WSDL tell clients to encrypt before they sign.').optional(),
  encryptSignature: flag('Demands an encrypted signature. It is on for `symmetric` and `conversation`.').optional(),
  signatureConfirmation: flag("Confirms the request's signatures in the reply. It is on for the bindings.").optional(),
});

export const limits = z.strictObject({
  bodyBytes: count('The size of a request, before and after decompression.').default(1_048_576),
  depth: count('The depth of XML. A DTD is never accepted.', 1, 1000).default(64),
  elements: count('The number of elements in a request.').default(10_000),
  attributes: count('The number of attributes on one element.').default(256),
  namespaces: count('The number of namespace declarations in scope at one element.').default(256),
  batchSize: count('The number of requests in a batch.').default(100),
  requestSeconds: count('The time to send a request. It is also the longest that a shutdown waits.', 1, 3600).default(
    30,
  ),
  idleSeconds: count("The time after which an idle connection is closed. Set it above your proxy's.", 1, 3600).default(
    30,
  ),
  connections: count(
    'The number of open connections. At the limit, the IP address with the most loses its newest.',
  ).default(4096),
  clockSkewSeconds: count("How far a caller's clock may be off.", 0, 86_400).default(300),
  failedLoginsPerMinute: count(
    'The failed logins from one IP address or IPv6 /64, across instances. Further logins get HTTP 503, unless they are cached.',
  ).default(100),
});
