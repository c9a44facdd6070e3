import { demandsOf, type SignInRequest } from '#lib/browser-login';
import type { Parameters } from '#lib/http';
import { POST_BINDING, REDIRECT_BINDING, SAML2, SAML2_PROTOCOL } from '#lib/saml';
import { NAME_ID_FORMATS, type AuthenticationMethod } from '#lib/trust';
import { requestedContextOf, type RequestedContext } from './authn-context.js';
import { invalid, type SamlMessage } from './read-message.js';
import type { Status } from './write-message.js';

const MAX_VALUE_LENGTH = 255;

export const NO_PASSIVE: Status = ['Responder', 'NoPassive'];
export const NO_AUTHN_CONTEXT: Status = ['Responder', 'NoAuthnContext'];

export interface SignInDetail {
  readonly url: string;
  readonly id?: string;
  readonly relayState?: string;
  readonly format?: string;
  readonly subject?: string;
  readonly context?: RequestedContext;
}

// .NET writes a boolean as "True".
const isTrue = (value: string = ''): boolean => /^(true|1)$/i.test(value.trim());

/** SAML core §3.4.1. `url` is the consumer that it names. */
export function signInOf(message: SamlMessage, url: string, parameters: Parameters): SignInRequest<SignInDetail> {
  const { element, id, issuer, relayState } = message;
  const nameId = element.child(SAML2, 'Subject')?.child(SAML2, 'NameID');
  const subject = nameId?.value;
  if (subject && subject.length > MAX_VALUE_LENGTH) throw invalid("The request's Subject is too long.");
  const isOpaque = [NAME_ID_FORMATS.persistent, NAME_ID_FORMATS.transient].some(
    (it) => it === nameId?.attribute('Format'),
  );
  const providers = element
    .child(SAML2_PROTOCOL, 'Scoping')
    ?.child(SAML2_PROTOCOL, 'IDPList')
    ?.children(SAML2_PROTOCOL, 'IDPEntry');
  const hinted = demandsOf(parameters, {
    provider: providers?.length === 1 ? providers[0]?.attribute('ProviderID') : undefined,
    userName: isOpaque ? undefined : subject,
  });
  const context = requestedContextOf(element);
  const meeting = context && (Object.keys(context.acceptable) as AuthenticationMethod[]);
  const methods = meeting?.filter((it) => hinted.methods?.includes(it) ?? true) ?? hinted.methods;
  const wishes = {
    ...hinted.wishes,
    ...(isTrue(element.attribute('ForceAuthn')) && { maxAgeSeconds: 0 }),
    ...(isTrue(element.attribute('IsPassive')) && { passive: true }),
    multipleFactors: (methods?.includes('multifactor') && !methods.includes('password')) || undefined,
  };
  const format = element.child(SAML2_PROTOCOL, 'NameIDPolicy')?.attribute('Format')?.slice(0, MAX_VALUE_LENGTH);
  const detail = { url, id, relayState, format, subject, context };
  return { kind: 'sign-in', protocol: 'saml', party: issuer, wishes, methods, detail };
}

/** What can be refused before the user logs in. */
export function earlyStatusOf({ element }: SamlMessage, { wishes, methods }: SignInRequest): Status | undefined {
  if (element.attribute('Version') !== '2.0') return ['VersionMismatch'];
  // Some libraries name the binding of the request itself. SAML profiles §4.1.2 allows no response by a redirect.
  if (![POST_BINDING, REDIRECT_BINDING].includes(element.attribute('ProtocolBinding') || POST_BINDING))
    return ['Requester', 'UnsupportedBinding'];
  // SAML core §3.4.1.4: the user must be the one that is named, which cannot be told of these.
  if (['EncryptedID', 'BaseID'].some((name) => element.child(SAML2, 'Subject')?.child(SAML2, name)))
    return ['Requester', 'UnknownPrincipal'];
  if (methods?.length === 0) return NO_AUTHN_CONTEXT;
  return wishes.passive && wishes.maxAgeSeconds === 0 ? NO_PASSIVE : undefined;
}
