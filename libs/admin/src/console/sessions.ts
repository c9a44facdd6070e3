import { Injectable } from '@nestjs/common';
import { randomBytes } from 'node:crypto';
import { cookiesOf, setCookie, type Exchange } from '#lib/http';
import { Records, Sealer, TrustSettings, type PendingSignIn, type Principal } from '#lib/trust';

const SESSION = 'sts_session';
const PENDING = 'sts_sign_in';
const SESSION_SECONDS = 1800;
const PENDING_SECONDS = 600;

export interface Session {
  readonly user: Principal;
  /** Every form carries it. Another site's page cannot know it. */
  readonly csrf: string;
  readonly signOutUrl: string;
}

const secret = (): string => randomBytes(32).toString('base64url');

/** Console sessions live in the store, so that signing out ends them on every instance. */
@Injectable()
export class Sessions {
  /** The console's path as browsers see it. */
  readonly base: string;

  constructor(
    private readonly settings: TrustSettings,
    private readonly records: Records,
    private readonly sealer: Sealer,
  ) {
    this.base = new URL(`${settings.publicUrl}/admin`).pathname;
  }

  /** In a sealed cookie, so that strangers write nothing to the store. */
  holdPending(exchange: Exchange, pending: PendingSignIn): void {
    this.setCookie(exchange, PENDING, this.sealer.seal('sign-in', JSON.stringify(pending)), PENDING_SECONDS);
  }

  takePending(exchange: Exchange): PendingSignIn | undefined {
    const text = this.sealer.open('sign-in', cookiesOf(exchange).get(PENDING) ?? '');
    this.setCookie(exchange, PENDING, '', 0);
    return text === undefined ? undefined : (JSON.parse(text) as PendingSignIn);
  }

  async open(exchange: Exchange, user: Principal, signOutUrl: string): Promise<void> {
    const id = secret();
    await this.records.put(
      'console',
      id,
      { user, signOutUrl, csrf: secret() } satisfies Session,
      Date.now() + SESSION_SECONDS * 1000,
    );
    this.setCookie(exchange, SESSION, id, SESSION_SECONDS);
  }

  async current(exchange: Exchange): Promise<Session | undefined> {
    const id = cookiesOf(exchange).get(SESSION);
    return id === undefined ? undefined : this.records.get<Session>('console', id);
  }

  async close(exchange: Exchange): Promise<void> {
    await this.records.delete('console', cookiesOf(exchange).get(SESSION) ?? '');
    this.setCookie(exchange, SESSION, '', 0);
  }

  private setCookie(exchange: Exchange, name: string, value: string, seconds: number): void {
    setCookie(
      exchange,
      { path: this.base, secure: this.settings.publicUrl.startsWith('https:') },
      name,
      value,
      seconds,
    );
  }
}
