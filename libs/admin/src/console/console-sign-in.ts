import { Injectable } from '@nestjs/common';
import { randomBytes } from 'node:crypto';
import type {
  BrowserEndpoint,
  BrowserRequest,
  Delivery,
  Destination,
  Protocol,
  SignInRequest,
  SignOutProtocol,
} from '#lib/browser-login';
import type { Exchange } from '#lib/http';
import { TrustSettings, type Caller, type Principal } from '#lib/trust';
import { Operators } from '../operators.js';

const ADMISSION_MILLISECONDS = 1_800_000;

export const CONSOLE_SIGN_IN: BrowserRequest = {
  kind: 'sign-in',
  protocol: 'console',
  party: '',
  wishes: {},
  detail: {},
};
export const CONSOLE_SIGN_OUT: BrowserRequest = { kind: 'sign-out', protocol: 'console', detail: {} };

/** The console's record in a browser's session. */
export interface Admission {
  readonly user: Principal;
  /** Every form carries it. Another site's page cannot know it. */
  readonly csrf: string;
  readonly until: number;
}

/** The browser sessions that the console shares with the relying parties. */
export abstract class BrowserSessions {
  /** Nothing unless the browser's session lives, and has signed in to the console. */
  abstract admissionOf(exchange: Exchange): Promise<Admission | undefined>;
  abstract serveConsole(
    what: BrowserEndpoint | BrowserRequest,
    exchange: Exchange,
    showsRefusals: boolean,
  ): Promise<void>;
}

/** The console as one more application that browsers sign in to. */
@Injectable()
export class ConsoleSignIn implements Protocol {
  readonly signOut: SignOutProtocol;
  private readonly application: { readonly name: string; readonly url: string; readonly isConsole: true };

  constructor(
    { publicUrl }: TrustSettings,
    private readonly operators: Operators,
  ) {
    this.application = { name: 'the STS console', url: `${publicUrl}/admin`, isConsole: true };
    this.signOut = { recipientOf: () => ({ application: this.application, channel: { by: 'session' } }) };
  }

  destinationOf(): Destination {
    return { application: this.application };
  }

  async deliver(_: SignInRequest, { principal: user, audit }: Caller): Promise<Delivery> {
    await this.operators.admit(user, audit);
    const detail: Admission = {
      user,
      csrf: randomBytes(32).toString('base64url'),
      until: Date.now() + ADMISSION_MILLISECONDS,
    };
    return { message: { url: this.application.url }, detail, key: 'console' };
  }
}

export async function currentAdmission(sessions: BrowserSessions, exchange: Exchange): Promise<Admission | undefined> {
  const admission = await sessions.admissionOf(exchange);
  return admission && admission.until > Date.now() ? admission : undefined;
}
