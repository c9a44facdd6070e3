import { Injectable } from '@nestjs/common';
import { authorizationOf, type Exchange } from '#lib/http';
import {
  Accounts,
  Claims,
  failedAuthentication,
  BrowserSignIn,
  Providers,
  refusingInvalid,
  StsError,
  TrustSettings,
  type Principal,
  type AuditRecord,
} from '#lib/trust';

export const BEARER_CHALLENGE = 'Bearer realm="keycloak-sts"';

/** Decides who may administer. The role is looked up for every request, never read from a token or a cookie. */
@Injectable()
export class Operators {
  private readonly scrapers = new Set<string>();

  constructor(
    private readonly settings: TrustSettings,
    private readonly providers: Providers,
    private readonly claims: Claims,
    private readonly accounts: Accounts,
  ) {}

  requireKeycloak(): BrowserSignIn {
    const [signIn] = this.providers.of(BrowserSignIn);
    if (!signIn) throw new StsError('InvalidSecurity', 'Administration needs Keycloak, and none is set.');
    return signIn;
  }

  async admitBearer({ request, audit }: Exchange): Promise<void> {
    const token = authorizationOf(request.raw);
    if (token?.format !== 'jwt') throw new StsError('InvalidSecurity', 'Send a Keycloak access token as Bearer.');
    await this.admit(
      await refusingInvalid(this.requireKeycloak().byAccessToken(token.compact), ({ detail }) =>
        failedAuthentication(detail),
      ),
      audit,
    );
  }

  /** Metrics must show that Keycloak is down. While it is, a valid token counts if its holder was admitted before. */
  async admitScraper(exchange: Exchange): Promise<void> {
    const token = authorizationOf(exchange.request.raw);
    const failure = await this.admitBearer(exchange).catch((error: unknown) => error);
    const holder = token?.format === 'jwt' ? await this.requireKeycloak().holderByLastKeys?.(token.compact) : undefined;
    if (failure === undefined) return void (holder && this.scrapers.add(holder));
    const isOutage = failure instanceof StsError && failure.code === 'Unavailable';
    if (holder && isOutage && this.scrapers.has(holder)) return;
    if (holder) this.scrapers.delete(holder);
    throw failure;
  }

  async admit(user: Principal, audit: AuditRecord): Promise<void> {
    audit.user = user.name;
    if (!(await this.accounts.current(user))) throw failedAuthentication('the operator is disabled or deleted');
    if (!(await this.claims.hasOwnRole(user, this.settings.adminRole))) {
      throw new StsError('Forbidden', `Administration needs the role ${this.settings.adminRole} (admin.role).`);
    }
  }
}
