import { Injectable } from '@nestjs/common';
import { TrustSettings } from '../model/settings.js';
import { BrowserSignIn } from '../ports.js';
import { Providers } from '../providers.js';
import { Records } from '../records.js';

const YEAR_MILLISECONDS = 365 * 86_400_000;

/** Whether a browser session lives. It is over once its user has signed out here, or Keycloak no longer has it. */
@Injectable()
export class SessionStatus {
  constructor(
    private readonly settings: TrustSettings,
    private readonly providers: Providers,
    private readonly records: Records,
  ) {}

  /** Keycloak's session may live on, as after an outage, and with "remember me" for months. */
  noteSignOut(session: string): Promise<void> {
    return this.records.put('session', `${session} signed out`, {}, Date.now() + YEAR_MILLISECONDS);
  }

  /** Keycloak has ended it too, so the record need only outlast the tokens. */
  noteEnd(session: string): Promise<void> {
    const until = Date.now() + 2 * this.settings.maxTokenAgeSeconds * 1000;
    return this.records.put('session', `${session} signed out`, {}, until);
  }

  async isSignedOut(session: string): Promise<boolean> {
    return (await this.records.get('session', `${session} signed out`)) !== undefined;
  }

  /** Nothing if Keycloak may not show it to us. */
  async lives(session: string, accountId: string): Promise<boolean | undefined> {
    const [keycloak] = this.providers.of(BrowserSignIn);
    return !(await this.isSignedOut(session)) && keycloak?.hasSession(accountId, session);
  }
}
