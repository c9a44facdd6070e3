import { Injectable } from '@nestjs/common';
import type { Exchange } from '#lib/http';
import {
  Live,
  noteRequest,
  Records,
  refusingInvalid,
  SIGN_IN_CALLBACK_PATH,
  StsError,
  TokenService,
  TrustSettings,
  type BrowserLogin,
  type BrowserSignIn,
  type PendingSignIn,
  type SignInWishes,
  type TrustRequest,
} from '#lib/trust';
import { writeRstr, WS_TRUST_2005 } from '#lib/ws-trust';
import { writeXml } from '#lib/xml';
import { BrowserState, JOURNEY_SECONDS } from './browser-state.js';
import { sendToken } from './pages.js';
import { contextOf, freshnessSecondsOf, queryOf, type Parameters } from './parameters.js';
import { browserPartyOf, requireReplyAddress, type ReplyAddress } from './reply-address.js';
import { methodsFor } from './wauth.js';

const MAX_HINT_LENGTH = 255;

interface Order {
  readonly realm: string;
  readonly wreply?: string;
  readonly wctx?: string;
  readonly wauth?: string;
  readonly wishes: SignInWishes & { readonly maxAgeSeconds: number };
}

export interface SignInJourney {
  readonly order: Order;
  readonly pending: PendingSignIn;
  readonly begunAt: number;
}

/** By the time of the login itself, because the user can take max_age out of Keycloak's address. */
function checkFreshness({ ageSeconds }: BrowserLogin, { order, begunAt }: SignInJourney): void {
  if (ageSeconds <= order.wishes.maxAgeSeconds + Math.ceil((Date.now() - begunAt) / 1000)) return;
  const cause = Number.isFinite(ageSeconds)
    ? `the login is ${ageSeconds} s old, and ${order.wishes.maxAgeSeconds} s are allowed`
    : 'the ID token has no auth_time: give our client the default client scope "basic"';
  throw new StsError('FailedAuthentication', 'The application needs a fresh login.', cause);
}

/** wsignin1.0: to Keycloak and back, then a token to the party. */
@Injectable()
export class SignIns {
  constructor(
    private readonly settings: TrustSettings,
    private readonly live: Live,
    private readonly browser: BrowserState,
    private readonly records: Records,
    private readonly tokens: TokenService,
  ) {}

  async begin(exchange: Exchange, keeper: BrowserSignIn, parameters: Parameters): Promise<void> {
    const { wreply, wtrealm: realm = wreply, wauth, whr, username, login_hint: userName = username } = parameters;
    noteRequest(exchange.trail, 'sign-in', realm);
    if (realm === undefined) throw new StsError('InvalidScope', 'The request names no application (wtrealm).');
    const { lifetimeSeconds } = browserPartyOf(this.live.current.parties, realm);
    // No token outlives maxTokenAgeSeconds from the login, so an older session logs in again.
    const { maxTokenAgeSeconds } = this.settings;
    const oldest = Math.max(maxTokenAgeSeconds - lifetimeSeconds, Math.floor(maxTokenAgeSeconds / 2));
    const wishes = {
      maxAgeSeconds: Math.min(freshnessSecondsOf(parameters) ?? oldest, oldest),
      provider: whr?.slice(0, MAX_HINT_LENGTH),
      userName: userName?.slice(0, MAX_HINT_LENGTH),
      multipleFactors: methodsFor(wauth) !== undefined,
    };
    const order = { realm, wreply, wctx: contextOf(parameters), wauth, wishes };
    this.replyAddressOf(order);
    await this.leave(exchange, keeper, order);
  }

  async finish(exchange: Exchange, keeper: BrowserSignIn, journey: SignInJourney): Promise<void> {
    const { order, pending } = journey;
    const { trail } = exchange;
    noteRequest(trail, 'sign-in', order.realm);
    const login = await this.loginOf(exchange, keeper, pending);
    trail.user = login.principal.name;
    checkFreshness(login, journey);
    if (methodsFor(order.wauth)?.includes(login.method) === false) {
      // The session may be older than the user's second factor.
      if (order.wishes.maxAgeSeconds > 0 && login.since < journey.begunAt - 1000)
        return this.leave(exchange, keeper, { ...order, wishes: { ...order.wishes, maxAgeSeconds: 0 } });
      throw new StsError(
        'Forbidden',
        'The application needs a login with several factors.',
        `wauth asks for several factors, and Keycloak's amr shows ${login.method === 'token' ? 'none: run keycloak-sts doctor' : 'one'}`,
      );
    }
    await this.deliver(exchange, order, login);
  }

  /** Checked at both ends of the journey, because the settings can be reloaded in between. */
  private replyAddressOf({ realm, wreply }: Order): ReplyAddress {
    const party = browserPartyOf(this.live.current.parties, realm);
    return requireReplyAddress([party], wreply ?? party.replyUrls?.[0] ?? '');
  }

  private async leave(exchange: Exchange, keeper: BrowserSignIn, order: Order): Promise<void> {
    const { url, pending } = await keeper.begin(this.settings.publicUrl + SIGN_IN_CALLBACK_PATH, order.wishes);
    this.browser.holdJourney(exchange, pending.state, { order, pending, begunAt: Date.now() } satisfies SignInJourney);
    void exchange.reply.redirect(url, 302);
  }

  private async loginOf(exchange: Exchange, keeper: BrowserSignIn, pending: PendingSignIn): Promise<BrowserLogin> {
    const callback = new URL(this.settings.publicUrl + SIGN_IN_CALLBACK_PATH + queryOf(exchange));
    const login = await refusingInvalid(
      keeper.finish(callback, pending),
      ({ message, detail }) => new StsError('FailedAuthentication', message, detail),
    );
    // Only now, so that strangers write nothing to the store.
    if (!(await this.records.add('callback', pending.state, {}, Date.now() + 2 * JOURNEY_SECONDS * 1000)))
      throw new StsError('InvalidSecurity', 'This sign-in is over. Go back to the application, and start again.');
    return login;
  }

  private async deliver(
    exchange: Exchange,
    order: Order,
    { principal, method, since, signOutHint }: BrowserLogin,
  ): Promise<void> {
    const to = this.replyAddressOf(order);
    const request: TrustRequest = {
      operation: 'issue',
      dialect: 'adfs',
      audience: order.realm,
      recipient: to.url.href,
      key: { type: 'bearer' },
      // Fediz opens no EncryptedAssertion.
      bareCiphertext: true,
    };
    const response = await this.tokens.perform(request, {
      principal,
      method,
      since,
      provenKeys: [],
      policy: 'browser',
      trail: exchange.trail,
    });
    const wresult = writeXml(
      writeRstr({ request, trust: WS_TRUST_2005, appliesTo: { address: order.realm } }, response),
    );
    this.browser.noteSignIn(exchange, to, signOutHint);
    sendToken(exchange.reply, to.url, wresult, order.wctx);
  }
}
