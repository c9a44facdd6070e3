import { z } from 'zod';
import { ALGORITHM_SUITES, BUILT_IN_NAMES } from '#lib/security-policy';
import { text, path, flag, count } from './fields.js';

export const endpoint = z.strictObject({
  path: text('A new path, or the path of a built-in endpoint to change. It matches in any letter case.').regex(
    /^(\/[\w.~-]+)+$/,
    'expected a path such as /services/sts',
  ),
  enabled: flag('If false, the endpoint is off.').default(true),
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
  connections: count('The number of open connections. At the limit, the IP address with the most loses its newest.').default(4096),
  clockSkewSeconds: count("How far a caller's clock may be off.", 0, 86_400).default(300),
  failedLoginsPerMinute: count(
    'The failed logins from one IP address or IPv6 /64, across instances. Further logins get HTTP 503, unless they are cached.',
  ).default(100),
});
