import { methodsNamedBy } from '#lib/browser-login';
import { SAML2, SAML2_PROTOCOL } from '#lib/saml';
import type { AuthenticationMethod } from '#lib/trust';
import type { XmlElement } from '#lib/xml';

/** From the weakest to the strongest. */
const STRENGTHS: readonly AuthenticationMethod[] = ['token', 'password', 'kerberos', 'multifactor'];

/** The methods that meet a request, each with the index of the class that it is reported as, or -1 for its own. */
export type Acceptable = Partial<Record<AuthenticationMethod, number>>;

export interface RequestedContext {
  readonly classes: readonly string[];
  readonly acceptable: Acceptable;
}

function methodsMeeting(comparison: string, named: readonly AuthenticationMethod[]): readonly AuthenticationMethod[] {
  const weakest = Math.min(...named.map((it) => STRENGTHS.indexOf(it)));
  if (comparison === 'better') return STRENGTHS.slice(weakest + 1);
  if (comparison === 'maximum' || named.includes('token')) return STRENGTHS;
  // Many libraries ask for a password by default. Any login meets that, and the assertion tells which it was.
  if (named.includes('password')) return STRENGTHS;
  return comparison === 'minimum' ? STRENGTHS.slice(weakest) : named;
}

/** SAML core §3.3.2.2.1. A class that is not known here is met by no login. */
export function requestedContextOf(request: XmlElement): RequestedContext | undefined {
  const element = request.child(SAML2_PROTOCOL, 'RequestedAuthnContext');
  if (!element) return undefined;
  const comparison = element.attribute('Comparison')?.trim().toLowerCase() || 'exact';
  const classes = [...new Set(element.children(SAML2, 'AuthnContextClassRef').map(({ text }) => text.trim()))].filter(
    methodsNamedBy,
  );
  const acceptable: Acceptable = {};
  for (const [index, uri] of classes.entries()) {
    for (const method of methodsMeeting(comparison, methodsNamedBy(uri) ?? []))
      acceptable[method] ??= ['exact', 'maximum'].includes(comparison) && isAtLeast(method, uri) ? index : -1;
  }
  return { classes, acceptable };
}

function isAtLeast(method: AuthenticationMethod, uri: string): boolean {
  const named = methodsNamedBy(uri) ?? [];
  return named.includes(method) || named.includes('token') || (method === 'multifactor' && named.includes('password'));
}
