import { Injectable } from '@nestjs/common';
import { TrustSettings } from '../model/settings.js';
import { BrowserSignIn } from '../ports.js';
import { Providers } from '../providers.js';
import { Records } from '../records.js';

/** Whether a browser session lives. It is over once its user has signed out here, or Keycloak no longer has it. */
@Injectable()
export class SessionStatus {
  constructor(
    private readonly settings: TrustSettings,
    private readonly providers: Providers,
    private readonly records: Records,
  ) {}

  noteSignOut(session: string): Promise<void> {
    const until = Date.now() + 2 * this.settings.maxTokenAgeSeconds * 1000;
    return this.records.put('session', `${session} signed out`, {}, until);
  }

  async isSignedOut(session: string): Promise<boolean> {
    return (await this.records.get('session', `${session} signed out`)) !== undefined;
  }

  /** A session that Keycloak may not show us does not count as alive. */
  async lives(session: string, accountId: string): Promise<boolean> {
    const [keycloak] = this.providers.of(BrowserSignIn);
    return !(await this.isSignedOut(session)) && (await keycloak?.hasSession(accountId, session)) === true;
  }
}
