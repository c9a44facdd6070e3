import { allPoliciesOf, hasMessageSecurity, type Policy } from '#lib/security-policy';
import { asksForCertificate, isSecure, type SettingsLoader } from '#lib/settings';
import { passwordlessPolicy } from '#lib/ws-security';

const signs = (policy: Policy): boolean =>
  hasMessageSecurity(policy) || policy.supporting.some(({ endorsing }) => endorsing);

/** What an operator should know of the endpoints, and of the policies that come from WSDLs: a message and a cure for each. */
export function policyWarnings({ endpoints, settings }: SettingsLoader): (readonly [message: string, fix: string])[] {
  const getsCertificates = settings.clientCertificateHeader ?? (settings.tls && asksForCertificate(settings));
  const gated = settings.endpoints.filter((it) => it.enabled && it.tlsClients).map(({ path }) => path);
  const checks: readonly (readonly [(policy: Policy, path: string) => unknown, string, string])[] = [
    [
      (it) => it.allowSha1 && signs(it),
      'Its algorithm suite allows SHA-1.',
      'Once its clients sign with SHA-256, set allowSha1: false.',
    ],
    [
      (it) => it.tls && !isSecure(settings),
      'It refuses every request, because its policy needs HTTPS.',
      'Set tls or, behind a proxy that ends TLS, allowPlainHttp.',
    ],
    [
      (it) => it.tlsCertificate && !getsCertificates,
      'Its policy needs a TLS client certificate, and none is asked for.',
      'Set tls.requestClientCertificate.',
    ],
    [
      (it) => it.httpAuthentication === 'Negotiate' && !settings.kerberos,
      'It refuses every request, because its policy needs Kerberos.',
      'Set kerberos.',
    ],
    [
      (it, path) => passwordlessPolicy(it) && !(gated.includes(path) && it.supporting.length === 0),
      'Its policy names no credential, so a password is demanded.',
      "Add the callers' token to the WSDL.",
    ],
    [
      (it) => hasMessageSecurity(it) && !it.timestamp,
      'Its policy has no Timestamp, so a captured request can be sent again later.',
      'Add IncludeTimestamp.',
    ],
    [
      (it) => hasMessageSecurity(it) && !it.request.signed.body,
      'For some operation, its policy leaves the Body unsigned.',
      'Attach SignedParts to every operation, or use TLS.',
    ],
  ];
  const ofWsdls = endpoints.flatMap(({ path, policy, wsdl }) => {
    if (!wsdl) return [];
    const found = checks
      .filter(([applies]) => allPoliciesOf(policy).some((it) => applies(it, path)))
      .map(([, message, fix]) => [`${path}: ${message}`, fix] as const);
    return [
      ...wsdl.warnings.map((message) => [`${path}: ${message}.`, 'See that no client counts on it.'] as const),
      ...found,
    ];
  });
  const closed = (getsCertificates ? [] : gated).map(
    (path) =>
      [
        `${path}: It refuses every request, because it has tlsClients and no certificate can arrive.`,
        'Set tls or, behind a proxy that ends TLS, clientCertificateHeader.',
      ] as const,
  );
  return [...closed, ...ofWsdls];
}
