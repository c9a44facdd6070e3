import type { Parameters } from '#lib/http';
import { excerpt, StsError, type AuthenticationMethod } from '#lib/trust';
import type { SignInRequest } from '../protocol.js';
import { methodsNamedBy } from './authentication-methods.js';

const MAX_HINT_LENGTH = 255;

export type Demands = Pick<SignInRequest, 'wishes' | 'methods'>;

/** What a message says besides the parameters. */
export interface StatedHints {
  readonly wfresh?: readonly string[];
  readonly wauth?: readonly string[];
  readonly provider?: string;
  readonly userName?: string;
}

function secondsOf(minutes: string): number {
  if (!/^\d{1,7}$/.test(minutes))
    throw new StsError('InvalidRequest', `wfresh and Freshness must be whole minutes, not "${excerpt(minutes, 40)}".`);
  return Number(minutes) * 60;
}

/** A URI without a second factor chooses among AD FS's login pages. Keycloak chooses its own, and the token says what was done. */
function methodsFor(wauth: string): readonly AuthenticationMethod[] | undefined {
  const methods = methodsNamedBy(wauth);
  if (!methods)
    throw new StsError(
      'InvalidRequest',
      `The application asks for a kind of login that is not offered: "${excerpt(wauth, 200)}" (wauth).`,
    );
  return methods.includes('multifactor') ? methods : undefined;
}

const hint = (text: string | undefined): string | undefined =>
  text && Buffer.byteLength(text) <= MAX_HINT_LENGTH ? text : undefined;

/** WS-Federation 1.2 §13.2.2, and AD FS's own parameters. AD FS reads them in both protocols. Of two demands, the stricter counts. */
export function demandsOf(parameters: Parameters, stated: StatedHints = {}): Demands {
  const all = (name: 'wfresh' | 'wauth'): string[] => [parameters.get(name) ?? [], stated[name] ?? []].flat();
  const prompts = parameters.get('prompt')?.toLowerCase().split(' ') ?? [];
  const ages = [...all('wfresh').map(secondsOf), ...(prompts.includes('login') ? [0] : [])];
  const [methods] = all('wauth')
    .map(methodsFor)
    .filter((it) => it !== undefined)
    .sort((left, right) => left.length - right.length);
  const wishes = {
    maxAgeSeconds: ages.length > 0 ? Math.min(...ages) : undefined,
    provider: hint(parameters.get('whr') ?? parameters.get('RedirectToIdentityProvider') ?? stated.provider),
    userName: hint(parameters.get('login_hint') ?? parameters.get('username') ?? stated.userName),
    multipleFactors: methods && true,
    passive: prompts.includes('none') || undefined,
  };
  return { wishes, methods };
}
