import type { Message, Notice, Participant, SignOutOrder } from '#lib/browser-login';
import { SAML2, signerFor } from '#lib/saml';
import type { Grant, CurrentSettings, TrustSettings } from '#lib/trust';
import type { Tag } from '#lib/xml';
import type { SamlRequest } from './read-message.js';
import { byPost, byRedirect, saml, samlp, writeMessage, writeStatus, type Status } from './write-message.js';

export interface SamlSession {
  readonly subject: Grant['subject'];
  readonly index: string;
}

export interface LogoutDetail {
  readonly id: string;
  readonly relayState?: string;
  readonly nameId?: string;
}

/** SAML profiles §4.4, through the browser. */
export class SingleLogout {
  constructor(
    private readonly settings: TrustSettings,
    private readonly reloadable: CurrentSettings,
  ) {}

  orderOf({ element, id, issuer, relayState }: SamlRequest): SignOutOrder<LogoutDetail> {
    const nameId = element.child(SAML2, 'NameID')?.text.trim().slice(0, 1024);
    return { kind: 'sign-out', protocol: 'saml', party: issuer, detail: { id, relayState, nameId } };
  }

  /** A request for somebody else must not end this browser's session. */
  async decline(order: SignOutOrder<LogoutDetail>, participants: readonly Participant[]): Promise<Message | undefined> {
    const names = participants
      .filter((it) => this.isSender(it, order))
      .map(({ detail }) => (detail as SamlSession).subject.value);
    const { nameId } = order.detail;
    const isOther = nameId && names.length > 0 && !names.some((name) => name === nameId || name === '');
    return isOther ? this.respond(order, ['Requester', 'UnknownPrincipal']) : undefined;
  }

  async notify(participant: Participant<SamlSession>, order: SignOutOrder | undefined): Promise<Notice | undefined> {
    const { subject, index } = participant.detail;
    const url = this.reloadable.current.parties.find(participant.party)?.saml?.logouts[0]?.url;
    if (!url || subject.value === '' || (order && this.isSender(participant, order))) return undefined;
    const attributes = {
      Format: subject.format || undefined,
      NameQualifier: subject.qualifier,
      SPNameQualifier: subject.partyQualifier,
    };
    const request = writeMessage(
      'LogoutRequest',
      this.settings.issuer,
      { Destination: url },
      saml('NameID', attributes, subject.value),
      samlp('SessionIndex', {}, index),
    );
    const message = await this.send(participant.party, request, undefined);
    return message && { ...message, as: 'frame' };
  }

  async respond({ party = '', detail }: SignOutOrder<LogoutDetail>, status: Status): Promise<Message | undefined> {
    const url = this.reloadable.current.parties.find(party)?.saml?.logouts[0]?.responseUrl;
    if (!url) return undefined;
    const response = writeMessage(
      'LogoutResponse',
      this.settings.issuer,
      { Destination: url, InResponseTo: detail.id },
      writeStatus(status),
    );
    return this.send(party, response, detail.relayState);
  }

  private isSender({ protocol, party }: Participant, order: SignOutOrder): boolean {
    const { find } = this.reloadable.current.parties;
    return protocol === 'saml' && order.protocol === 'saml' && find(party) === find(order.party ?? '');
  }

  private async send(entityId: string, element: Tag, relayState: string | undefined): Promise<Message | undefined> {
    const { parties, keys } = this.reloadable.current;
    const party = parties.find(entityId);
    return (
      party &&
      (party.saml?.logouts[0]?.binding === 'post' ? byPost : byRedirect)(element, relayState, signerFor(party, keys))
    );
  }
}
