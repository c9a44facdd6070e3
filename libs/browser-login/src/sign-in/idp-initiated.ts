import type { Parameters } from '#lib/http';
import { excerpt, StsError, type RelyingParties } from '#lib/trust';
import type { SignInRequest } from '../protocol.js';
import type { Visit } from '../visit.js';
import { demandsOf } from './hints.js';

const MAX_IDENTIFIER_LENGTH = 1024;

/** AD FS takes the party from loginToRp, or from a RelayState of the form RPID=...&RelayState=... or RPID=...&wctx=... */
export function namedParty(parameters: Parameters): { party?: string; context?: string } {
  const outer = parameters.context('RelayState');
  const inner = new Map([...new URLSearchParams(outer)].map(([name, value]) => [name.toLowerCase(), value]));
  const context = inner.has('rpid') ? (inner.get('relaystate') ?? inner.get('wctx')) : outer;
  return { party: parameters.get('loginToRp') ?? (inner.get('rpid') || undefined), context };
}

/** A sign-in that starts at the STS. Without a party, it ends at the list of applications. */
export async function idpInitiated(
  visit: Visit,
  parameters: Parameters,
  parties: RelyingParties,
): Promise<SignInRequest> {
  const { party, context } = namedParty(parameters);
  if (party === undefined)
    return { kind: 'sign-in', protocol: 'list', party: '', ...demandsOf(parameters), detail: {} };
  if (party.length > MAX_IDENTIFIER_LENGTH)
    throw new StsError('TooLarge', `loginToRp must stay under ${MAX_IDENTIFIER_LENGTH} characters.`);
  visit.audit.audience = excerpt(party);
  const { saml, replyUrls } = parties.find(party) ?? {};
  return (await visit.protocols.frontEnd(replyUrls && !saml ? 'wsfed' : 'saml')).unsolicited(
    party,
    context,
    parameters,
  );
}
