import { Injectable } from '@nestjs/common';
import { randomBytes } from 'node:crypto';
import type { Exchange } from '#lib/http';
import { Live, noteRequest, SIGN_IN_CALLBACK_PATH, TrustSettings, type BrowserSignIn } from '#lib/trust';
import { BrowserState } from './browser-state.js';
import { sendSignedOut } from './pages.js';
import type { Parameters } from './parameters.js';
import { browserPartyOf, findReplyAddress, requireReplyAddress } from './reply-address.js';

export type SignOutJourney = Pick<Parameters, 'wtrealm' | 'wreply'>;

/** wsignout1.0: Keycloak's session ends first, so that no party can sign in again by it. */
@Injectable()
export class SignOuts {
  constructor(
    private readonly settings: TrustSettings,
    private readonly live: Live,
    private readonly browser: BrowserState,
  ) {}

  async begin(exchange: Exchange, keeper: BrowserSignIn, { wtrealm, wreply }: Parameters): Promise<void> {
    noteRequest(exchange.trail, 'sign-out', wtrealm);
    this.nextOf({ wtrealm, wreply });
    const state = randomBytes(32).toString('base64url');
    const url = await keeper.signOutUrl({
      hint: this.browser.signOutHint(exchange),
      returnTo: this.settings.publicUrl + SIGN_IN_CALLBACK_PATH,
      state,
    });
    this.browser.holdJourney(exchange, state, { wtrealm, wreply } satisfies SignOutJourney);
    void exchange.reply.redirect(url, 302);
  }

  finish(exchange: Exchange, journey: SignOutJourney): void {
    noteRequest(exchange.trail, 'sign-out', journey.wtrealm);
    const next = this.nextOf(journey);
    const { listed = [] } = this.live.current.parties;
    const parties = this.browser
      .takeSignIns(exchange)
      .flatMap((address) => findReplyAddress(listed, address)?.url ?? []);
    sendSignedOut(exchange.reply, parties, next);
  }

  /** A sign-out often names no party. Its wreply must then be some party's. */
  private nextOf({ wtrealm, wreply }: SignOutJourney): URL | undefined {
    if (wreply === undefined) return undefined;
    const { parties } = this.live.current;
    return requireReplyAddress(
      wtrealm === undefined ? (parties.listed ?? []) : [browserPartyOf(parties, wtrealm)],
      wreply,
    ).url;
  }
}
