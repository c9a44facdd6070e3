import {
  applicationOf,
  type Message,
  type Participant,
  type Recipient,
  type SignOutProtocol,
  type SignOutRequest,
} from '#lib/browser-login';
import { noteCause, type AuditRecord, type CurrentSettings } from '#lib/trust';
import { findReplyUrl, MAX_URL_LENGTH } from './reply-url.js';

export const CLEAN_UP = 'wsignoutcleanup1.0';

export interface WsFederationSession {
  /** Where the token went. */
  readonly wreply: string;
  readonly nameId?: string;
}

interface Detail {
  readonly wreply?: string;
}

/** WS-Federation 1.2 §13.2.4. */
export class WsFederationSignOut implements SignOutProtocol {
  constructor(private readonly reloadable: CurrentSettings) {}

  requestOf(wtrealm: string | undefined, wreply: string | undefined, audit: AuditRecord): SignOutRequest<Detail> {
    const isListed = this.returnUrlFor(wtrealm, wreply) !== undefined;
    if (wreply && !isListed) noteCause(audit, 'wreply is not in replyUrls or signOutUrls, and is not followed');
    const party = wtrealm && this.reloadable.current.parties.find(wtrealm)?.address;
    return { kind: 'sign-out', protocol: 'wsfed', party, detail: isListed ? { wreply } : {} };
  }

  /** A URL that is no longer listed is not called. */
  recipientOf({ party: realm, detail: { wreply } }: Participant<WsFederationSession>): Recipient {
    const party = this.reloadable.current.parties.find(realm);
    const url = findReplyUrl(party?.replyUrls ?? [], wreply);
    if (!party || !url) return { application: { name: new URL(wreply).host }, channel: { by: 'nothing' } };
    const cleanUp = `${url.href.replace(/\?$/, '')}${url.search ? '&' : '?'}wa=${CLEAN_UP}`;
    return { application: applicationOf(party, wreply), channel: { by: 'image', url: cleanUp } };
  }

  async respond({ detail }: SignOutRequest<Detail>): Promise<Message | undefined> {
    const url = this.returnUrlFor(undefined, detail.wreply);
    return url && { url: url.href };
  }

  /** A sign-out often names no party. Its wreply must then be some party's. */
  private returnUrlFor(realm: string | undefined, wreply: string | undefined): URL | undefined {
    const { listed = [], find } = this.reloadable.current.parties;
    const parties = (realm === undefined ? listed : [find(realm)]).filter((it) => it?.enabled !== false);
    const urls = parties.flatMap((it) => [...(it?.replyUrls ?? []), ...(it?.signOutUrls ?? [])]);
    return (wreply?.length ?? 0) > MAX_URL_LENGTH ? undefined : findReplyUrl(urls, wreply);
  }
}
