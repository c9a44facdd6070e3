import {
  applicationOf,
  demandsOf,
  type BrowserRequest,
  type Delivery,
  type Demands,
  type Destination,
  type FrontEnd,
  type SignInRequest,
} from '#lib/browser-login';
import type { Parameters } from '#lib/http';
import {
  noteRequest,
  StsError,
  type Caller,
  type TokenService,
  type CurrentSettings,
  type AuditRecord,
  type TrustRequest,
  type TrustSettings,
} from '#lib/trust';
import { readingXml, writeRstr, WS_TRUST_2005, type XmlReader } from '#lib/ws-trust';
import { writeXml, type XmlElement } from '#lib/xml';
import { browserPartyOf, MAX_URL_LENGTH, requireReplyUrl } from './reply-url.js';
import { CLEAN_UP, WsFederationSignOut, type WsFederationSession } from './sign-out.js';

const SIGN_IN = 'wsignin1.0';
const SIGN_OUT = 'wsignout1.0';

interface Detail {
  readonly wreply?: string;
  readonly wctx?: string;
}

function textsOf(wreq: XmlElement | undefined, name: string): string[] {
  return (wreq?.subtree() ?? []).filter(({ localName }) => localName === name).map(({ value }) => value);
}

/** WS-Federation 1.2 §13, the passive requestor profile. */
export class WsFederation implements FrontEnd {
  readonly signOut: WsFederationSignOut;

  constructor(
    private readonly settings: TrustSettings,
    private readonly reloadable: CurrentSettings,
    private readonly reader: XmlReader,
    private readonly tokens: TokenService,
  ) {
    this.signOut = new WsFederationSignOut(reloadable);
  }

  async read(parameters: Parameters, audit: AuditRecord): Promise<BrowserRequest> {
    const [wreply, wtrealm] = ['wreply', 'wtrealm'].map((name) => parameters.get(name));
    const wa = parameters.get('wa')?.toLowerCase();
    if (wa === SIGN_OUT || wa === CLEAN_UP) return this.signOut.requestOf(wtrealm, wreply, audit);
    if (wa !== SIGN_IN) throw new StsError('InvalidRequest', `This endpoint takes wa=${SIGN_IN} and wa=${SIGN_OUT}.`);
    const party = wtrealm ?? wreply;
    noteRequest(audit, 'sign-in', party);
    if (party === undefined) throw new StsError('InvalidScope', 'The request names no application (wtrealm).');
    if (Math.max(party.length, wreply?.length ?? 0) > MAX_URL_LENGTH)
      throw new StsError('TooLarge', `wtrealm and wreply must each stay under ${MAX_URL_LENGTH} characters.`);
    const wreq = parameters.get('wreq');
    const demands = await readingXml(() => {
      const stated = wreq === undefined ? undefined : this.reader.parse(wreq);
      return demandsOf(parameters, {
        wfresh: textsOf(stated, 'Freshness'),
        wauth: textsOf(stated, 'AuthenticationType'),
      });
    });
    return this.checked(party, demands, { wreply, wctx: parameters.context('wctx') });
  }

  unsolicited(party: string, wctx: string | undefined, parameters: Parameters): SignInRequest<Detail> {
    return this.checked(party, demandsOf(parameters), { wctx });
  }

  destinationOf({ party: realm, detail }: SignInRequest<Detail>): Destination & { readonly url: string } {
    const party = browserPartyOf(this.reloadable.current.parties, realm);
    const url = requireReplyUrl(party, detail.wreply ?? party.replyUrls?.[0] ?? '').href;
    return { party, url, application: applicationOf(party, url) };
  }

  async deliver(signIn: SignInRequest<Detail>, caller: Caller): Promise<Delivery> {
    const [dialect, { url }] = [this.settings.adfsDialect, this.destinationOf(signIn)];
    const request: TrustRequest = {
      operation: 'issue',
      dialect,
      audience: signIn.party,
      recipient: dialect.passiveRecipient ? url : undefined,
      key: { type: 'bearer' },
      // Fediz opens no EncryptedAssertion.
      bareCiphertext: true,
    };
    const grant = await this.tokens.issue(request, caller);
    const rstr = writeRstr({ request, trust: WS_TRUST_2005, appliesTo: { address: signIn.party } }, { grant });
    const fields = { wa: SIGN_IN, wresult: writeXml(rstr), wctx: signIn.detail.wctx };
    return {
      message: { url, fields },
      detail: { wreply: url, nameId: grant.subject.value } satisfies WsFederationSession,
    };
  }

  private checked(party: string, demands: Demands, detail: Detail): SignInRequest<Detail> {
    const request = { kind: 'sign-in', protocol: 'wsfed', party, ...demands, detail } as const;
    this.destinationOf(request);
    return request;
  }
}
