import { hash } from 'node:crypto';
import {
  applicationOf,
  demandsOf,
  homeOf,
  type BrowserRequest,
  type Delivery,
  type Destination,
  type FrontEnd,
  type Message,
  type Refusal,
  type SignInRequest,
  type SignOutAnswer,
} from '#lib/browser-login';
import type { Parameters } from '#lib/http';
import { signerFor } from '#lib/saml';
import {
  NameIdPolicyUnmet,
  noteRequest,
  type AuditRecord,
  type Caller,
  type CurrentSettings,
  type TokenService,
  type TrustRequest,
  type TrustSettings,
  type UserNames,
} from '#lib/trust';
import { readingXml, type XmlReader } from '#lib/ws-trust';
import { Markup, parseXml, canonicalize, type Content } from '#lib/xml';
import { earlyStatusOf, NO_AUTHN_CONTEXT, NO_PASSIVE, signInOf, type SignInDetail } from './authn-request.js';
import { checkRequest, consumerOf, samlPartyOf } from './check-request.js';
import { readMessage, type SamlMessage } from './read-message.js';
import { SingleLogout, type SamlSession } from './single-logout.js';
import { byPost, writeMessage, writeStatus, type Status } from './write-message.js';

const PROTECTED_PASSWORD = 'urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport';

const STATUSES: Readonly<Record<Refusal, Status>> = {
  'needs a page': NO_PASSIVE,
  'wrong method': NO_AUTHN_CONTEXT,
  'wrong name format': ['Requester', 'InvalidNameIDPolicy'],
  denied: ['Responder', 'RequestDenied'],
};

/** One for each consumer in a session, so that equal tokens share a record. No two parties can link theirs (SAML core §2.7.2). */
function sessionIndexOf(session: string, party: string, consumerUrl: string): string {
  return `_${hash('sha256', JSON.stringify([session, party, consumerUrl]), 'hex').slice(0, 32)}`;
}

/** SAML profiles §4.1, Web Browser SSO. */
export class SamlSso implements FrontEnd {
  readonly signOut: SingleLogout;

  constructor(
    private readonly settings: TrustSettings,
    private readonly reloadable: CurrentSettings,
    private readonly reader: XmlReader,
    private readonly tokens: TokenService,
    private readonly names: UserNames,
  ) {
    this.signOut = new SingleLogout(settings, reloadable);
  }

  read(parameters: Parameters, audit: AuditRecord): Promise<BrowserRequest | SignOutAnswer | Message> {
    if (parameters.get('SAMLRequest') === undefined) audit.operation = 'sign-out';
    return readingXml(() => this.take(readMessage(parameters, this.reader.parse), parameters, audit));
  }

  unsolicited(party: string, relayState: string | undefined, parameters: Parameters): SignInRequest<SignInDetail> {
    const url = consumerOf(samlPartyOf(this.reloadable.current.parties, party), false);
    return { kind: 'sign-in', protocol: 'saml', party, ...demandsOf(parameters), detail: { url, relayState } };
  }

  destinationOf({ party: entityId, detail }: SignInRequest<SignInDetail>): Destination {
    const party = samlPartyOf(this.reloadable.current.parties, entityId);
    const url = consumerOf(party, this.settings.adfsDialect.consumerQuery, detail.url);
    return { party, application: applicationOf(party, homeOf(url, detail.relayState)) };
  }

  async deliver(signIn: SignInRequest<SignInDetail>, caller: Caller): Promise<Delivery> {
    const request = this.tokenRequestFor(signIn, caller);
    const { token, subject } = await this.tokens.issue(request, caller);
    // SAML core §3.4.1.4. Applications often pass on the name that the user has typed.
    const asked = signIn.detail.subject ?? subject.value;
    if (asked !== subject.value && !(await this.names.isOf(caller.principal, asked)))
      throw new NameIdPolicyUnmet('RequestFailed', "The request's Subject is not the user who has logged in.");
    // The response's signature covers the assertion in its canonical form.
    const isSignedAround = samlPartyOf(this.reloadable.current.parties, signIn.party).saml.sign !== 'assertion';
    const assertion = new Markup(isSignedAround ? canonicalize(parseXml(token.content)) : token.content);
    const { value, format, qualifier, partyQualifier } = subject;
    const index = request.webSso?.sessionIndex ?? token.id;
    const detail: SamlSession = {
      url: this.listedConsumerOf(signIn),
      subject: { value, format, qualifier, partyQualifier },
      index,
    };
    return { message: await this.respond(signIn, ['Success'], assertion), detail };
  }

  decline(signIn: SignInRequest<SignInDetail>, refusal: Refusal): Promise<Message> {
    return this.respond(signIn, STATUSES[refusal]);
  }

  private async take(
    message: SamlMessage,
    parameters: Parameters,
    audit: AuditRecord,
  ): Promise<BrowserRequest | SignOutAnswer | Message> {
    const { element, issuer } = message;
    noteRequest(audit, element.localName === 'AuthnRequest' ? 'sign-in' : 'sign-out', issuer);
    if (element.localName === 'LogoutResponse') return this.signOut.answerOf(message, audit);
    const party = samlPartyOf(this.reloadable.current.parties, issuer);
    checkRequest(message, party, this.settings);
    if (element.localName === 'LogoutRequest') return this.signOut.requestOf(message, audit);
    const [url, index] = ['URL', 'Index'].map((name) => element.attribute(`AssertionConsumerService${name}`));
    const signIn = signInOf(
      message,
      consumerOf(party, this.settings.adfsDialect.consumerQuery, url, index),
      parameters,
    );
    const status = earlyStatusOf(message, signIn);
    if (!status) return signIn;
    Object.assign(audit, { result: 'InvalidRequest', cause: `answered with the SAML status ${status.at(-1)}` });
    return this.respond(signIn, status);
  }

  /** A listed query may tell one tenant from another. One that the request has added does not. */
  private listedConsumerOf({ party, detail: { url } }: SignInRequest<SignInDetail>): string {
    const { consumers } = samlPartyOf(this.reloadable.current.parties, party).saml;
    const { origin, pathname, search } = new URL(url);
    return origin + pathname + (consumers.some((it) => it.url === url) ? search : '');
  }

  private tokenRequestFor(signIn: SignInRequest<SignInDetail>, { method, session }: Caller): TrustRequest {
    const { url, id, format, context } = signIn.detail;
    const contextClass =
      context?.classes[context.acceptable[method] ?? -1] ?? (method === 'password' ? PROTECTED_PASSWORD : undefined);
    const sessionIndex = session && sessionIndexOf(session, signIn.party, this.listedConsumerOf(signIn));
    return {
      operation: 'issue',
      dialect: this.settings.adfsDialect,
      tokenType: 'saml2',
      audience: signIn.party,
      recipient: url,
      key: { type: 'bearer' },
      webSso: { inResponseTo: id, nameIdFormat: format, contextClass, sessionIndex },
    };
  }

  private respond(
    { party: entityId, detail }: SignInRequest<SignInDetail>,
    status: Status,
    assertion?: Content,
  ): Promise<Message> {
    const { parties, keys } = this.reloadable.current;
    const party = samlPartyOf(parties, entityId);
    const attributes = { Destination: detail.url, InResponseTo: detail.id };
    const response = writeMessage('Response', this.settings.issuer, attributes, writeStatus(status), assertion);
    const isSigned = !assertion || party.saml.sign !== 'assertion';
    return byPost(response, detail.relayState, isSigned ? signerFor(party, keys) : undefined);
  }
}
