import {
  applicationOf,
  homeOf,
  type Message,
  type Participant,
  type Recipient,
  type SignOutAnswer,
  type SignOutProtocol,
  type SignOutRequest,
  type SignOutResult,
} from '#lib/browser-login';
import { SAML2, SAML2_PROTOCOL, signerFor } from '#lib/saml';
import {
  foldCase,
  noteCause,
  type AuditRecord,
  type CurrentSettings,
  type Grant,
  type LogoutEndpoint,
  type TrustSettings,
} from '#lib/trust';
import type { Tag } from '#lib/xml';
import { hasFalseSignature } from './check-request.js';
import { endpointOf, isElsewhere } from './logout-endpoints.js';
import { instantOf, invalid, type SamlMessage } from './read-message.js';
import { byPost, byRedirect, saml, samlp, STATUS, writeMessage, writeStatus, type Status } from './write-message.js';

const MAX_VALUE_LENGTH = 2048;

const STATUSES: Readonly<Record<SignOutResult, Status>> = {
  complete: ['Success'],
  partial: ['Success', 'PartialLogout'],
  failed: ['Responder'],
};

export interface SamlSession {
  /** The consumer that got the token. Earlier releases stored none. */
  readonly url?: string;
  readonly subject: Grant['subject'];
  readonly index: string;
}

interface LogoutDetail {
  readonly id: string;
  readonly relayState?: string;
  readonly nameId?: string;
  readonly indexes?: readonly string[];
}

type LogoutRequest = SignOutRequest<LogoutDetail>;

const sessionOf = ({ detail }: Participant): SamlSession => detail as SamlSession;

/** SAML profiles §4.4, through the browser. */
export class SingleLogout implements SignOutProtocol {
  constructor(
    private readonly settings: TrustSettings,
    private readonly reloadable: CurrentSettings,
  ) {}

  /** SAML core §3.7.1. One that must be refused is answered at once. */
  async requestOf(
    { element, id, issuer, relayState }: SamlMessage,
    audit: AuditRecord,
  ): Promise<LogoutRequest | Message> {
    const nameId = element.child(SAML2, 'NameID')?.value;
    const indexes = element.children(SAML2_PROTOCOL, 'SessionIndex').flatMap(({ value }) => value || []);
    if ([nameId ?? '', indexes.join()].some((it) => it.length > MAX_VALUE_LENGTH))
      throw invalid("The logout request's NameID or SessionIndex is too long.");
    const request = {
      kind: 'sign-out',
      protocol: 'saml',
      party: issuer,
      detail: { id, relayState, nameId, indexes },
    } as const;
    const expiry = element.attribute('NotOnOrAfter');
    const isInTime = expiry === undefined || Date.now() < instantOf(expiry) + this.settings.clockSkewSeconds * 1000;
    if (isInTime && element.attribute('Version') === '2.0') return request;
    const cause = isInTime
      ? 'The logout request is not of SAML 2.0.'
      : 'The logout request has expired. Check the clocks.';
    Object.assign(audit, { result: 'InvalidRequest', cause });
    return this.refuse(request, isInTime ? ['VersionMismatch'] : ['Requester', 'RequestDenied'], cause);
  }

  /** SAML core §3.7.2. */
  answerOf(message: SamlMessage, audit: AuditRecord): SignOutAnswer {
    const { element, issuer } = message;
    const party = this.reloadable.current.parties.find(issuer);
    const isGenuine = party?.saml !== undefined && !hasFalseSignature(message, { ...party, saml: party.saml });
    if (!isGenuine) noteCause(audit, "none of the party's certificates made the answer's signature");
    const top = element.child(SAML2_PROTOCOL, 'Status')?.child(SAML2_PROTOCOL, 'StatusCode');
    const [code, second] = [top, top?.child(SAML2_PROTOCOL, 'StatusCode')].map((it) => it?.attribute('Value'));
    const isDone = isGenuine && code === `${STATUS}Success` && second !== `${STATUS}PartialLogout`;
    const knowsNobody = isGenuine && [code, second].includes(`${STATUS}UnknownPrincipal`);
    const status = isDone ? 'signed out' : knowsNobody ? 'no session' : 'failed';
    return { kind: 'answer', id: element.attribute('InResponseTo') ?? '', status };
  }

  /** A request for another session must not end this one. Without a session of ours, Keycloak asks the user. */
  async decline(request: LogoutRequest, participants: readonly Participant[]): Promise<Message | undefined> {
    if (participants.length === 0 || this.namedBy(request, participants).length > 0) return undefined;
    return this.refuse(
      request,
      ['Requester', 'UnknownPrincipal'],
      "The logout request is not for this browser's session.",
    );
  }

  /** If it names sessions on several hosts, which of them has sent it is not known. */
  sendersOf(request: LogoutRequest, participants: readonly Participant[]): readonly Participant[] {
    const named = this.namedBy(request, participants);
    return new Set(named.map((it) => sessionOf(it).url)).size > 1 ? [] : named;
  }

  recipientOf({ party: entityId, detail }: Participant<SamlSession>): Recipient {
    const party = this.reloadable.current.parties.find(entityId);
    const consumer = detail.url ?? party?.saml?.consumers[0]?.url;
    const endpoint = detail.subject.value === '' ? undefined : endpointOf(party, consumer);
    if (!party || !consumer) return { application: { name: entityId }, channel: { by: 'nothing' } };
    const channel = endpoint && {
      url: endpoint.url,
      isPosted: endpoint.binding === 'post',
      isElsewhere: isElsewhere(party, endpoint, consumer),
    };
    return {
      application: applicationOf(party, homeOf(consumer)),
      channel: channel ? { by: 'frame', ...channel } : { by: 'nothing' },
    };
  }

  async noticeFor({ party: entityId, detail }: Participant<SamlSession>, id: string): Promise<Message | undefined> {
    const { url, subject, index } = detail;
    const attributes = {
      Format: subject.format || undefined,
      NameQualifier: subject.qualifier,
      SPNameQualifier: subject.partyQualifier,
    };
    return this.send(entityId, url, undefined, (endpoint) =>
      writeMessage(
        'LogoutRequest',
        this.settings.issuer,
        { ID: id, Destination: endpoint.url },
        saml('NameID', attributes, subject.value),
        samlp('SessionIndex', {}, index),
      ),
    );
  }

  respond(
    request: LogoutRequest,
    result: SignOutResult,
    [sender]: readonly Participant[],
  ): Promise<Message | undefined> {
    return this.sendStatus(request, STATUSES[result], sender && sessionOf(sender).url);
  }

  /**
   * SAML core §3.7.3.2: the SessionIndex picks the sessions, and the NameID must be theirs. Without an index, it picks all.
   * Applications often keep a name in lower case.
   */
  private namedBy(
    { party = '', detail: { nameId, indexes = [] } }: LogoutRequest,
    all: readonly Participant[],
  ): Participant[] {
    const { find } = this.reloadable.current.parties;
    return all
      .filter((it) => it.protocol === 'saml' && find(it.party) === find(party))
      .filter((it) => indexes.length === 0 || indexes.includes(sessionOf(it).index))
      .filter((it) => !nameId || [foldCase(nameId), ''].includes(foldCase(sessionOf(it).subject.value.trim())));
  }

  private async refuse(request: LogoutRequest, status: Status, reason: string): Promise<Message> {
    const message = await this.sendStatus(request, status, undefined);
    if (!message) throw invalid(reason);
    return message;
  }

  private sendStatus(
    { party = '', detail }: LogoutRequest,
    status: Status,
    consumerUrl: string | undefined,
  ): Promise<Message | undefined> {
    return this.send(party, consumerUrl, detail.relayState, ({ responseUrl }) =>
      writeMessage(
        'LogoutResponse',
        this.settings.issuer,
        { Destination: responseUrl, InResponseTo: detail.id },
        writeStatus(status),
      ),
    );
  }

  private async send(
    entityId: string,
    consumerUrl: string | undefined,
    relayState: string | undefined,
    write: (endpoint: LogoutEndpoint) => Tag,
  ): Promise<Message | undefined> {
    const { parties, keys } = this.reloadable.current;
    const party = parties.find(entityId);
    const endpoint = endpointOf(party, consumerUrl);
    return (
      party &&
      endpoint &&
      (endpoint.binding === 'post' ? byPost : byRedirect)(write(endpoint), relayState, signerFor(party, keys))
    );
  }
}
