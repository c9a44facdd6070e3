import type { Parameters } from '#lib/http';
import type { AuditRecord, AuthenticationMethod, Caller, RelyingParty, SignInWishes } from '#lib/trust';
import type { Application } from './applications.js';
import type { Page } from './pages/layout.js';

export type FrontEndName = 'wsfed' | 'saml';
/** Besides the relying parties, the console and the list of applications sign their users in. */
export type ProtocolName = FrontEndName | 'console' | 'list';

/** A further trip to Keycloak, because the login of the first was too weak. */
export interface StepUp {
  /** When the first trip began, and when the login that it found took place. */
  readonly begunAt: number;
  readonly loginAt: number;
  readonly repeatsLogin: boolean;
}

/** A checked request for a sign-in. It travels sealed while the user is at Keycloak. */
export interface SignInRequest<Detail = unknown> {
  readonly kind: 'sign-in';
  readonly protocol: ProtocolName;
  /** The identifier by which the request named its relying party. Empty if it has none. */
  readonly party: string;
  readonly wishes: SignInWishes;
  /** The authentication methods that will do. Absent: any. */
  readonly methods?: readonly AuthenticationMethod[];
  readonly stepUp?: StepUp;
  readonly detail: Detail;
}

export interface SignOutRequest<Detail = unknown> {
  readonly kind: 'sign-out';
  readonly protocol: ProtocolName;
  readonly party?: string;
  /** The sign-in that starts afterwards. */
  readonly next?: SignInRequest;
  readonly detail: Detail;
}

export type BrowserRequest = SignInRequest | SignOutRequest;

/** An application's answer to the notice with this id. */
export interface SignOutAnswer {
  readonly kind: 'answer';
  readonly id: string;
  readonly status: 'signed out' | 'no session' | 'failed';
}

/** What a browser takes to another site: by a form if it has fields, and else by its URL alone. */
export interface Message {
  readonly url: string;
  readonly fields?: Readonly<Record<string, string | undefined>>;
}

/** What an application has got from a session. The detail has what a sign-out needs: the URL, the NameID and the SessionIndex. */
export interface Participant<Detail = unknown> {
  readonly protocol: ProtocolName;
  readonly party: string;
  readonly detail: Detail;
}

export interface Destination {
  readonly application?: Application;
  readonly party?: RelyingParty;
}

export type Delivery =
  | {
      readonly message: Message;
      /** The detail of its Participant. */
      readonly detail: unknown;
      /** It replaces an earlier participant with the same key. By default, only an equal one. */
      readonly key?: string;
    }
  | { readonly page: Page };

/** How an application learns of a sign-out. One that is called in a frame sends an answer. */
export type SignOutChannel =
  | {
      readonly by: 'image' | 'frame';
      readonly url: string;
      readonly isPosted?: boolean;
      /** The URL is on another of the application's hosts, which may not share the session. */
      readonly isElsewhere?: boolean;
    }
  | { readonly by: 'session' | 'nothing' };

export interface Recipient {
  readonly application: Application;
  readonly channel: SignOutChannel;
}

export type Refusal = 'needs a page' | 'wrong method' | 'wrong name format' | 'denied';
export type SignOutResult = 'complete' | 'partial' | 'failed';

/** What a sign-in is for. It knows nothing of Keycloak or cookies. */
export interface Protocol {
  /** Asked at both ends of a sign-in, because the settings can be reloaded in between. */
  destinationOf(request: SignInRequest): Destination;
  deliver(request: SignInRequest, caller: Caller): Promise<Delivery>;
  /** Tells the relying party of a refusal, if the protocol can. */
  decline?(request: SignInRequest, refusal: Refusal): Promise<Message>;
  readonly signOut?: SignOutProtocol;
}

export interface SignOutProtocol {
  recipientOf(participant: Participant): Recipient;
  /** Its answer must repeat the id. */
  noticeFor?(participant: Participant, id: string): Promise<Message | undefined>;
  /** Answers a request that is not meant for this browser's session. Throws if it has nowhere to answer. */
  decline?(request: SignOutRequest, participants: readonly Participant[]): Promise<Message | undefined>;
  /** The participants that have asked for the sign-out, and so need no notice. */
  sendersOf?(request: SignOutRequest, participants: readonly Participant[]): readonly Participant[];
  /** Where the browser goes at the end. */
  respond?(
    request: SignOutRequest,
    result: SignOutResult,
    senders: readonly Participant[],
  ): Promise<Message | undefined>;
}

/** A protocol whose messages browsers bring. */
export interface FrontEnd extends Protocol {
  /** A message answers the request at once. */
  read(parameters: Parameters, audit: AuditRecord): Promise<BrowserRequest | SignOutAnswer | Message>;
  /** A sign-in that the party has not asked for. `context` goes to it as RelayState or wctx. */
  unsolicited(party: string, context: string | undefined, parameters: Parameters): SignInRequest;
}

/** Loads each when it is first needed. */
export interface Protocols {
  frontEnd(name: FrontEndName): Promise<FrontEnd>;
  any(name: ProtocolName): Promise<Protocol>;
}
