import { Injectable } from '@nestjs/common';
import { hash } from 'node:crypto';
import { cookiesOf, setCookie, type CookieScope, type Exchange } from '#lib/http';
import { Sealer, StsError, TrustSettings } from '#lib/trust';
import type { ReplyAddress } from './reply-address.js';

export const JOURNEY_SECONDS = 1800;
// A browser keeps 4,096 bytes in a cookie, and Node reads 16 kB of headers.
const PIECE_LENGTH = 3800;
const MAX_JOURNEY_LENGTH = 2 * PIECE_LENGTH;
const MAX_JOURNEYS_LENGTH = 10_000;
const MAX_JOURNEYS = 10;
const MAX_ADDRESS_LENGTH = 200;

const shortHash = (text: string): string => hash('sha256', text, 'hex').slice(0, 16);

/** What a browser keeps for us. So any instance can go on, and a stranger writes nothing to the store. */
@Injectable()
export class BrowserState {
  private readonly scope: CookieScope;
  private readonly prefix: string;

  constructor(
    { publicUrl }: TrustSettings,
    private readonly sealer: Sealer,
  ) {
    this.scope = { path: '/', secure: publicUrl.startsWith('https:') };
    // No neighbouring host can set a cookie with this prefix.
    this.prefix = this.scope.secure ? '__Host-sts_' : 'sts_';
  }

  /** Keeps what a trip to Keycloak is for. Each has cookies of its own, so that tabs do not disturb each other. */
  holdJourney(exchange: Exchange, state: string, journey: object): void {
    const sealed = this.sealer.seal('sign-in', JSON.stringify([state, Date.now() + JOURNEY_SECONDS * 1000, journey]));
    if (sealed.length > MAX_JOURNEY_LENGTH)
      throw new StsError('TooLarge', 'wctx and wreply together must stay under 5,000 bytes.');
    let [length, count] = [sealed.length, 1];
    for (const [name, value] of this.named(exchange, 'trip_').reverse()) {
      if ((length += value.length) > MAX_JOURNEYS_LENGTH || ++count > MAX_JOURNEYS) this.set(exchange, name, '', 0);
    }
    for (let at = 0; at < sealed.length; at += PIECE_LENGTH)
      this.set(exchange, `trip_${shortHash(state)}_${at}`, sealed.slice(at, at + PIECE_LENGTH), JOURNEY_SECONDS);
  }

  takeJourney<Journey>(exchange: Exchange, state: string): Journey | undefined {
    const pieces = this.named(exchange, `trip_${shortHash(state)}_`).sort(([left], [right]) =>
      left.localeCompare(right),
    );
    for (const [name] of pieces) this.set(exchange, name, '', 0);
    const text = this.sealer.open('sign-in', pieces.map(([, value]) => value).join(''));
    const [ownState, expiresAt = 0, journey] = JSON.parse(text ?? '[]') as [string?, number?, Journey?];
    return ownState === state && expiresAt > Date.now() ? journey : undefined;
  }

  noteSignIn(exchange: Exchange, { url, registered }: ReplyAddress, signOutHint: string): void {
    const address = url.href.length > MAX_ADDRESS_LENGTH ? registered : url.href;
    this.set(exchange, `party_${shortHash(registered)}`, Buffer.from(address).toString('base64url'));
    const sealed = this.sealer.seal('sign-out', signOutHint);
    // Without the hint, Keycloak asks before it signs out.
    this.set(exchange, 'session', sealed.length <= PIECE_LENGTH ? sealed : '');
  }

  signOutHint(exchange: Exchange): string | undefined {
    return this.sealer.open('sign-out', this.named(exchange, 'session')[0]?.[1] ?? '');
  }

  /** Forgets the sign-ins, and returns where they went. The addresses are the browser's word. */
  takeSignIns(exchange: Exchange): string[] {
    const parties = this.named(exchange, 'party_');
    for (const name of ['session', ...parties.map(([each]) => each)]) this.set(exchange, name, '', 0);
    return parties.map(([, value]) => Buffer.from(value, 'base64url').toString());
  }

  private named(exchange: Exchange, start: string): [name: string, value: string][] {
    return [...cookiesOf(exchange)]
      .filter(([name]) => name.startsWith(this.prefix + start))
      .map(([name, value]) => [name.slice(this.prefix.length), value]);
  }

  private set(exchange: Exchange, name: string, value: string, seconds?: number): void {
    setCookie(exchange, this.scope, this.prefix + name, value, seconds);
  }
}
